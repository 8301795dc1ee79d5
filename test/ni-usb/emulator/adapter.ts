import type { Driver } from '../../../src/contract/contract.js';
import { type ControlReply, EmulatedUsbDevice, type Setup } from '../../usb/device.js';
import { Chip, sizeOf } from './chip.js';
import { HS, type Unit } from './units.js';

export interface AdapterOptions {
  readonly unit?: Unit;
  readonly serial?: string;
  /** How often it answers that it is not ready, after it got power. */
  readonly notReady?: number;
  /** Its interrupt endpoint works, says nothing, or stalls. */
  readonly reports?: 'work' | 'silent' | 'stall';
}

const END_MARK = [4, 0, 0, 0];
const Request = { STOP: 0x20, STATUS: 0x21, READINESS: 0x40, SERIAL_NUMBER: 0x41 };
const SET_MASK = 0x0300;
/** The messages of several blocks that were seen, by their blocks' ids. NI's own end in a register write. */
const SEEN = { always: /^(\w+|a,9)$/, batches: /^3,c,[ad](,9)?$/ };

let lastSerial = 0x01a00000;

/** An NI GPIB-USB adapter, whose bus side is this board of a simulated bus. */
export class NiAdapter extends EmulatedUsbDevice {
  /** What the host has done that no real unit was seen to accept. */
  readonly unseen: string[] = [];
  /** Each message and vendor request so far, in hex. Each is a round trip. */
  readonly trips: string[] = [];
  readonly chip: Chip;
  /** Gives the transfers to send in place of a reply. */
  tamper: ((reply: number[]) => number[][]) | undefined;
  /** It takes messages, and answers only control requests, until it is replugged. */
  hung = false;
  readonly #unit: Unit;
  readonly #options: AdapterOptions;
  #mask = 0;
  #notReady = 0;
  #running = 0;
  #work: Promise<unknown> = Promise.resolve();
  #life = 0;

  constructor(board: Driver, options: AdapterOptions = {}) {
    const { unit = HS, serial = `0${(++lastSerial).toString(16).toUpperCase()}` } = options;
    const endpoints = [
      ...[unit.endpoints.out, unit.endpoints.in, ...unit.raw].map((address) => ({
        address,
        type: 'bulk' as const,
        packetSize: 512,
      })),
      { address: unit.endpoints.reports, type: 'interrupt' as const, packetSize: 64 },
    ];
    const interfaces = [{ number: 0, class: 0xff, subclass: 0, protocol: 0, endpoints }];
    const { product, model } = unit;
    super({ vendor: 0x3923, product, manufacturer: 'National Instruments', model, serial, speed: 'high', interfaces });
    this.#unit = unit;
    this.#options = options;
    this.chip = new Chip(board, unit, {
      unseen: (what) => this.unseen.push(what),
      statusChanged: () => this.#report(),
      forgetMask: () => (this.#mask = 0),
      hang: () => (this.hung = true),
    });
  }

  get target(): string {
    return `ni-usb:${this.description.serial}`;
  }

  /** What would trouble the next program. */
  get leftOver(): string[] {
    const { endpoints } = this.#unit;
    const parts = {
      'a monitor mask': this.#mask,
      'a block under way': this.#running,
      'a reply': this.unread(endpoints.in),
      'a report': this.unread(endpoints.reports),
    };
    return Object.keys(parts).filter((name) => parts[name]);
  }

  protected poweredUp(): void {
    this.#life++;
    this.#mask = 0;
    this.hung = false;
    this.#notReady = this.#options.notReady ?? 0;
    if (this.#options.reports === 'stall') this.halt(this.#unit.endpoints.reports);
    this.chip.stop();
    this.#work = this.#work.then(() => this.chip.powerUp());
  }

  protected control({ request, value, index }: Setup): ControlReply {
    const { endpoints, replies, odd } = this.#unit;
    this.trips.push(`request ${[request, value, index].map((word) => word.toString(16)).join(' ')}`);
    if (request === Request.STOP) {
      if (!odd) this.chip.stop();
      return this.chip.status(request);
    }
    if (request === Request.STATUS) {
      if (this.#running > 0) this.unseen.push('a request between a message and its reply');
      if (value === SET_MASK) this.#setMask(index);
      return this.chip.status(request);
    }
    // Each program begins with this request.
    if (request === Request.SERIAL_NUMBER) this.hung ||= this.unread(endpoints.reports);
    if (request === Request.READINESS && this.#notReady-- > 0) return [request, ...Array(10).fill(0)];
    if (!replies[request]) this.unseen.push(`the request ${request}`);
    return replies[request];
  }

  protected receive(endpoint: number, message: Uint8Array): void {
    const { endpoints, batches } = this.#unit;
    const blocks: Uint8Array[] = [];
    let rest = message;
    for (; rest.length > 0 && rest[0] !== END_MARK[0]; rest = rest.subarray(Math.ceil(sizeOf(rest) / 4) * 4))
      blocks.push(rest.subarray(0, sizeOf(rest)));
    const ids = blocks.map(([id]) => id.toString(16)).join();
    const faults = {
      'a message on another endpoint': endpoint !== endpoints.out,
      'a message before it was ready': this.#notReady >= 0,
      'a message with no end': rest.join() !== END_MARK.join(),
      'a message of whole packets': message.length % 512 === 0,
      'a message before the last reply was read': this.#running > 0 || this.unread(endpoints.in),
      'these blocks in one message': !SEEN.always.test(ids) && !(batches && SEEN.batches.test(ids)),
    };
    this.unseen.push(...Object.keys(faults).flatMap((fault) => (faults[fault] ? `${fault} (${ids})` : [])));
    this.trips.push(Buffer.from(message).toString('hex'));
    this.#running++;
    const life = this.#life;
    this.#work = this.#work.then(() => this.#answer(blocks, () => life === this.#life && !this.hung));
  }

  /** A block runs although the one before it failed. */
  async #answer(blocks: Uint8Array[], alive: () => boolean): Promise<void> {
    const reply: number[] = [];
    for (const block of blocks) if (alive()) reply.push(...(await this.chip.run(block, reply.length)));
    reply.push(...END_MARK);
    this.#running--;
    if (alive()) for (const part of this.tamper?.(reply) ?? [reply]) this.send(this.#unit.endpoints.in, part);
  }

  #setMask(mask: number): void {
    this.#push(0xff00);
    this.#mask = mask;
    this.#report();
  }

  #report(): void {
    const { ibsta } = this.chip;
    if (!(ibsta & this.#mask)) return;
    this.#mask &= ~ibsta;
    this.#push(ibsta);
  }

  #push(ibsta: number): void {
    if ((this.#options.reports ?? 'work') === 'work')
      this.send(this.#unit.endpoints.reports, [0x21, ibsta >> 8, ibsta & 0xff, 0, 0, 0, 0xff, 0xff]);
  }
}
