import { type Address, ALL_SAD, formatAddress, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { type Adapter, mayHaveRunOut, parseAdapterAddress, RECEIPT, VERSION } from './adapter.js';
import { Failure, incapable } from './failure.js';

/** The adapter's own primary address. */
export const OWN_ADDRESS = 0;

/** How long the devices get to take a command byte, when the question is whether there are any. */
const PROBE_WAIT = 100;
/** `++fndl` takes 5 ms over an empty address, and longer than this over one that has secondary addresses. */
const SECONDARY_SEARCH = 50;
const ATTEMPTS = 5;

const EMPTY_BUS = new Failure('ENOL', 'No device is on the bus. Check the GPIB cable, and that an instrument is on.');
const NOBODY = new Failure(
  'ENOL',
  'Nobody listens there. Check the address, the cable, and that the instrument is on.',
);

interface Timed {
  readonly answers: string[];
  /** Undefined if the computer was too busy to tell. */
  readonly slow: boolean | undefined;
}

/**
 * Whether the adapter spends at least `time` on the lines, or by default its whole wait. A busy computer can make it seem
 * so, but then hears no silence, and tries again with a longer wait.
 */
async function timed(adapter: Adapter, lines: readonly string[], time?: number): Promise<Timed> {
  let answers: string[] = [];
  let wait = PROBE_WAIT;
  for (let attempt = 0, silences = 0; attempt < ATTEMPTS; attempt++) {
    const start = performance.now();
    adapter.send([...adapter.change({ read_tmo_ms: wait }), RECEIPT.query, ...lines, VERSION]);
    await adapter.promptAnswer();
    const silent = await adapter.wire.isSilentFor((time ?? wait) * 0.6);
    answers = await adapter.answers();
    if (!mayHaveRunOut(time ?? wait, start)) return { answers, slow: false };
    if (silent && ++silences > 1) return { answers, slow: true };
    if (!silent) wait *= 2;
  }
  return { answers, slow: undefined };
}

/** What is known of who is on the bus. An AR488 says nothing when nobody takes a byte; it only waits out its time limit. */
export class Presence {
  testingBus = false;
  readonly #adapter: Adapter;
  #busInUse = false;
  /** The addresses that took their last write. */
  readonly #listeners = new Set<string>();

  constructor(adapter: Adapter) {
    this.#adapter = adapter;
  }

  /** Whether a write to the address is expected to be taken. Where the adapter would not notice, it always is. */
  expects(address: Address): boolean {
    return this.#adapter.model.busProbe === undefined || this.#listeners.has(formatAddress(address));
  }

  tookWrite(address: Address): void {
    this.#listeners.add(formatAddress(address));
  }

  /** Something took suspiciously long. */
  doubt(): void {
    this.#busInUse = false;
    this.#listeners.clear();
  }

  /** Throws ENOL if the bus is empty. */
  async requireBus(): Promise<void> {
    if (await this.#isEmpty()) throw EMPTY_BUS;
  }

  /** ENOL, if it is certain that nobody listens at the address. */
  async absence(address: Address): Promise<Failure | undefined> {
    if (await this.#isEmpty()) return EMPTY_BUS;
    if (!this.#adapter.model.recent || this.expects(address)) return undefined;
    const sad = address.secondary === undefined ? NO_SAD : SECONDARY_BASE + address.secondary;
    return (await this.#search(address.primary, sad)) === false ? NOBODY : undefined;
  }

  /** As `ibln`. */
  async listens(pad: number, sad: number): Promise<boolean> {
    await this.requireBus();
    const found = await this.#search(pad, sad);
    if (found !== undefined) return found;
    if (sad === NO_SAD) throw new Failure('EBUS', 'A device did not take a command byte in time. Try again.', true);
    throw incapable('An AR488 cannot tell which secondary addresses are in use there. Query them to find out.');
  }

  /** Addresses the device to listen. */
  async address({ primary }: Address): Promise<void> {
    await this.#search(primary, NO_SAD);
  }

  /** The test also asserts REN, and has an AR488 forget a listener that an earlier program left it. */
  async #isEmpty(): Promise<boolean> {
    const adapter = this.#adapter;
    const { busProbe } = adapter.model;
    await adapter.takeCharge();
    if (this.#busInUse || busProbe === undefined) return false;
    const ren = adapter.drivesRen && !adapter.renChosen ? ['++ren 1'] : [];
    this.testingBus = true;
    const { slow } = await timed(adapter, [...ren, busProbe]).finally(() => (this.testingBus = false));
    this.#busInUse = slow !== true;
    return !this.#busInUse;
  }

  /**
   * `++fndl` sends UNT between secondary addresses, so it lists none after the first that is not in use. Only the time
   * that it takes shows that there are some. It also leaves the firmware sure that the next write needs no addressing.
   */
  async #search(pad: number, sad: number): Promise<boolean | undefined> {
    if (pad === OWN_ADDRESS) return false;
    const lines = [`++fndl ${pad}`, '++unl'];
    const { answers, slow } =
      sad === NO_SAD
        ? {
            answers: await this.#adapter.ask([...this.#adapter.change({ read_tmo_ms: PROBE_WAIT }), ...lines]),
            slow: false,
          }
        : await timed(this.#adapter, lines, SECONDARY_SEARCH);
    const listed = answers.flatMap((answer) => answer.split(',')).map(parseAdapterAddress);
    if (listed.some((address) => address?.primary !== pad)) {
      // A command byte was not taken within 35 ms. That is an empty bus, or a device that is slow for now.
      this.#busInUse = false;
      return (await this.#isEmpty()) ? false : undefined;
    }
    // A device with no secondary address ignores one, so it listens whichever is sent.
    const secondaries = listed.map((address) => address?.secondary);
    if (secondaries.some((each) => each === undefined || sad === ALL_SAD || SECONDARY_BASE + each === sad)) return true;
    if (sad === NO_SAD || slow === false) return false;
    return sad === ALL_SAD ? slow === true : undefined;
  }
}
