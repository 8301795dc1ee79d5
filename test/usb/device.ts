import type { Setup, UsbInterface } from '../../src/drivers/usb/host.js';

export type { Setup };

export interface Description {
  readonly vendor: number;
  readonly product: number;
  readonly manufacturer: string;
  readonly model: string;
  readonly serial: string;
  readonly speed: 'full' | 'high';
  readonly interfaces: readonly UsbInterface[];
}

/** A transfer as the host submits it. A control transfer has endpoint 0 and a setup. */
export interface Urb {
  readonly endpoint: number;
  readonly setup?: Setup;
  /** The bytes written, or the most to read. */
  readonly payload: Uint8Array | number;
}

export interface Completion {
  readonly status: 'done' | 'stall' | 'overflow' | 'cancelled';
  readonly data: Uint8Array;
  readonly count: number;
}

/** What a request is answered with: bytes (none for one that writes), or `undefined` to stall. */
export type ControlReply = ArrayLike<number> | undefined;

interface Held {
  readonly urb: Urb;
  readonly packets: Uint8Array[];
  readonly stop: AbortController;
  count: number;
  done?: (completion: Completion) => void;
}

const Standard = { GET_STATUS: 0, CLEAR_FEATURE: 1, GET_DESCRIPTOR: 6, GET_CONFIGURATION: 8, SET_CONFIGURATION: 9 };
const SET_INTERFACE = 11;
const TYPES = ['control', 'isochronous', 'bulk', 'interrupt'];
const word = (value: number) => [value & 0xff, value >> 8];

/**
 * The USB side of an emulated device: descriptors, halts, and reads that end at a short packet. An emulator extends it,
 * answers `control` and `receive`, and calls `send`. `plugIn` and `serveUsbIp` connect it to a host.
 */
export abstract class EmulatedUsbDevice {
  readonly #packets = new Map<number, Uint8Array[]>();
  readonly #held = new Set<Held>();
  readonly #halted = new Set<number>();
  readonly #endpoints: UsbInterface['endpoints'];

  constructor(readonly description: Description) {
    this.#endpoints = description.interfaces.flatMap((part) => part.endpoints);
  }

  /** A class or vendor request. `payload` is the bytes written, or the most to read; a longer reply is cut. */
  protected abstract control(setup: Setup, payload: Uint8Array | number): ControlReply | Promise<ControlReply>;

  /**
   * One transfer to an out endpoint. A promise holds it, and those behind it, until it resolves. If the host cancels
   * first, the signal is aborted, and the host learns what `progress` was last told.
   */
  protected abstract receive(
    endpoint: number,
    data: Uint8Array,
    transfer: { signal: AbortSignal; progress(count: number): void },
  ): void | Promise<void>;

  /** The device was plugged in: it has just got power, and its endpoints are empty. */
  protected poweredUp(): void {}

  /** The host cleared a halt, whether or not there was one. */
  protected haltCleared(endpoint: number): void {
    void endpoint;
  }

  /** The host has taken the last packet that waited at an in endpoint. */
  protected drained(endpoint: number): void {
    void endpoint;
  }

  /** Queues bytes at an in endpoint. `terminate` adds an empty packet after a whole number of packets. */
  protected send(endpoint: number, bytes: ArrayLike<number>, terminate = true): void {
    const data = Uint8Array.from(bytes);
    const size = this.#packetSize(endpoint);
    const queue = this.#queue(endpoint);
    for (let start = 0; start < data.length + Number(terminate); start += size)
      queue.push(data.subarray(start, start + size));
    this.#serve(endpoint);
  }

  /** Whether packets wait unread at an in endpoint. */
  unread(endpoint: number): boolean {
    return this.#queue(endpoint).length > 0;
  }

  protected discard(endpoint: number): void {
    this.#packets.delete(endpoint);
  }

  /** Stalls the endpoint's transfers, the one being received too, until the host clears the halt. */
  protected halt(endpoint: number): void {
    this.#halted.add(endpoint);
    for (const held of this.#heldAt(endpoint)) this.#end(held, 'stall');
  }

  /** For hosts: a new enumeration. Transfers held from before it are forgotten. */
  powerUp(): void {
    for (const held of this.#held) held.stop.abort();
    for (const state of [this.#held, this.#packets, this.#halted]) state.clear();
    this.poweredUp();
  }

  /** For hosts: starts a transfer, and gives the function that cancels it. `done` may be called at once. */
  submit(urb: Urb, done: (completion: Completion) => void): () => void {
    const held: Held = { urb, packets: [], count: 0, stop: new AbortController(), done };
    this.#held.add(held);
    if (urb.setup) this.#request(held, urb.setup);
    else if (this.#halted.has(urb.endpoint)) this.#end(held, 'stall');
    else if (typeof urb.payload === 'number') this.#serve(urb.endpoint);
    else if (this.#heldAt(urb.endpoint)[0] === held) this.#take(held);
    return () => this.#end(held, 'cancelled');
  }

  /** The device descriptor, and the configuration with all that belongs to it. */
  descriptors(): [device: number[], configuration: number[]] {
    const { vendor, product, interfaces } = this.description;
    const body = interfaces.flatMap((part) => [
      ...[9, 4, part.number, 0, part.endpoints.length, part.class, part.subclass, part.protocol, 0],
      ...part.endpoints.flatMap(({ address, type, packetSize }) => [
        ...[7, 5, address, TYPES.indexOf(type), ...word(packetSize), Number(type === 'interrupt')],
      ]),
    ]);
    return [
      [18, 1, 0, 2, 0, 0, 0, 64, ...word(vendor), ...word(product), 1, 1, 1, 2, 3, 1],
      [9, 2, ...word(9 + body.length), interfaces.length, 1, 0, 0x80, 250, ...body],
    ];
  }

  #descriptor(value: number): ControlReply {
    const [kind, index] = [value >> 8, value & 0xff];
    if (kind !== 3) return this.descriptors()[kind - 1];
    const { manufacturer, model, serial } = this.description;
    const text = ['\u0409', manufacturer, model, serial][index];
    return text === undefined ? undefined : [2 + 2 * text.length, 3, ...Buffer.from(text, 'utf16le')];
  }

  #standard({ request, value, index }: Setup): ControlReply {
    if (request === Standard.GET_DESCRIPTOR) return this.#descriptor(value);
    if (request === Standard.GET_STATUS) return [Number(this.#halted.has(index)), 0];
    if (request === Standard.GET_CONFIGURATION) return [1];
    if (request !== Standard.CLEAR_FEATURE)
      return [Standard.SET_CONFIGURATION, SET_INTERFACE].includes(request) ? [] : undefined;
    this.#halted.delete(index);
    this.haltCleared(index);
    return [];
  }

  #request(held: Held, setup: Setup): void {
    const { payload } = held.urb;
    const finish = (reply: ControlReply) => {
      if (reply && typeof payload === 'number') held.packets.push(Uint8Array.from(reply).subarray(0, payload));
      if (reply) held.count = typeof payload === 'number' ? held.packets[0].length : payload.length;
      this.#end(held, reply ? 'done' : 'stall');
    };
    const reply = setup.type & 0x60 ? this.control(setup, payload) : this.#standard(setup);
    if (reply instanceof Promise) void reply.then(finish);
    else finish(reply);
  }

  #take(held: Held): void {
    const data = held.urb.payload as Uint8Array;
    const finish = () => {
      if (this.#held.has(held)) held.count = data.length;
      this.#end(held, 'done');
    };
    const progress = (count: number) => void (held.count = count);
    const taking = this.receive(held.urb.endpoint, data, { signal: held.stop.signal, progress });
    if (taking) void taking.then(finish);
    else finish();
  }

  #serve(endpoint: number): void {
    for (;;) {
      const [held] = this.#heldAt(endpoint);
      const packet = held && this.#queue(endpoint).shift();
      if (!packet) return;
      const room = (held.urb.payload as number) - held.count;
      held.packets.push(packet.subarray(0, room));
      held.count += Math.min(room, packet.length);
      if (packet.length > room) this.#end(held, 'overflow');
      else if (packet.length === room || packet.length < this.#packetSize(endpoint)) this.#end(held, 'done');
      if (!this.unread(endpoint)) this.drained(endpoint);
    }
  }

  #end(held: Held, status: Completion['status']): void {
    const { endpoint, payload, setup } = held.urb;
    const wasFirst = this.#heldAt(endpoint)[0] === held;
    if (!this.#held.delete(held)) return;
    if (status !== 'done') held.stop.abort();
    held.done?.({ status, data: new Uint8Array(Buffer.concat(held.packets)), count: held.count });
    const [next] = this.#heldAt(endpoint);
    if (wasFirst && next && !setup && typeof payload !== 'number' && !this.#halted.has(endpoint)) this.#take(next);
  }

  #heldAt(endpoint: number): Held[] {
    return [...this.#held].filter(({ urb }) => urb.endpoint === endpoint);
  }

  #queue(endpoint: number): Uint8Array[] {
    if (!this.#packets.has(endpoint)) this.#packets.set(endpoint, []);
    return this.#packets.get(endpoint)!;
  }

  #packetSize(address: number): number {
    return this.#endpoints.find((endpoint) => endpoint.address === address)!.packetSize;
  }
}
