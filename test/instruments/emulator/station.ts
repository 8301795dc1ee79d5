// The inside of an emulated LAN or USB instrument: a device on the simulated bus, reached through a controller that all
// emulators on that bus share. Transfers go in short turns, so that no emulator holds up another.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Exchange, type Job, type Link, OPEN, type Outcome } from '../../../src/contract/contract.js';
import { lower } from '../../../src/contract/lower.js';
import { type Address, parseAddress } from '../../../src/ieee488/address.js';
import { toText } from '../../../src/ieee488/bytes.js';
import { Status } from '../../../src/ieee488/status.js';
import type { SimulatedBus } from '../../../src/sim/index.js';

export const TICK = 4;

class Controller {
  #link!: Link;
  #turn: Promise<unknown>;

  constructor(bus: SimulatedBus) {
    const driver = bus.board();
    driver[OPEN]().subscribe((link) => (this.#link = link));
    this.#turn = new Promise((done) =>
      this.#link.perform({ calls: [{ name: 'ibsic' }, { name: 'ibsre', value: 1 }], timeout: 1000 }, done),
    );
  }

  perform(job: Job): Promise<Outcome> {
    return (this.#turn = this.#turn.then(() => new Promise<Outcome>((done) => this.#link.perform(job, done))));
  }
}

const controllers = new WeakMap<SimulatedBus, Controller>();

export class Station {
  readonly address: Address;
  readonly #controller: Controller;

  constructor(
    readonly bus: SimulatedBus,
    address: number | string,
  ) {
    this.address = (parseAddress(address) as { right: Address }).right;
    if (!controllers.has(bus)) controllers.set(bus, new Controller(bus));
    this.#controller = controllers.get(bus)!;
  }

  get requestsService(): boolean {
    try {
      return this.bus.panel(this.address).srq;
    } catch {
      return false;
    }
  }

  /** How many bytes the device took before the signal. Nobody takes them at an empty address, which is no error here. */
  async write(data: Uint8Array, eoi: boolean, signal: AbortSignal, progress?: (count: number) => void) {
    let count = 0;
    while (count < data.length && !signal.aborted) {
      const { sent, fault } = await this.#exchange({ write: { data: data.subarray(count), eoi }, timeout: 150 });
      count += sent;
      progress?.(count);
      if (fault && fault.code !== 'EABO') break;
    }
    return count;
  }

  /** What the device has ready. `end` is EOI or the terminator. */
  async take(count: number, terminator?: number) {
    const { data, ibsta, eoi } = await this.#exchange({ read: { count, terminator }, timeout: 0 });
    const end = (ibsta & Status.END) !== 0;
    if (data.length === 0) await sleep(TICK);
    return { data, end, eoi: eoi === true };
  }

  async poll(): Promise<number | undefined> {
    return (await this.#exchange({ kind: 'serialPoll', timeout: 20 })).data[0];
  }

  command(kind: 'clear' | 'trigger' | 'remote' | 'local') {
    return this.#exchange({ kind, addresses: [this.address], timeout: 1000 });
  }

  interfaceClear() {
    return this.#controller.perform({ calls: [{ name: 'ibsic' }], timeout: 1000 });
  }

  #exchange(parts: Partial<Exchange>) {
    return this.#controller.perform(
      lower({ kind: 'transfer', address: this.address, ...parts } as Exchange, { primary: 0 }),
    );
  }
}

/** A LAN instrument sends replies unasked, so its emulator has to know a query. `R1` is one to an old meter. */
export const isQuery = (message: Uint8Array) => /^(?:[^#]*\?|R\d)/.test(toText(message.subarray(0, 200)));

/** Runs work in order. */
export class Queue {
  length = 0;
  #last: Promise<unknown> = Promise.resolve();

  add<T>(work: () => Promise<T> | T): Promise<T> {
    this.length++;
    return (this.#last = this.#last.then(work).finally(() => this.length--)) as Promise<T>;
  }

  /** Resolves when what was sent to it over loopback before this call has been dealt with. */
  async settled() {
    await sleep(1);
    await new Promise(setImmediate);
    await this.#last;
  }
}
