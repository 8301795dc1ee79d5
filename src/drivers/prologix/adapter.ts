import { randomInt } from 'node:crypto';
import { type Address, formatAddress, SECONDARY_BASE } from '../../ieee488/address.js';
import { quote } from '../../ieee488/bytes.js';
import { Failure, incapable, linkLost } from './failure.js';
import { identify, type Identity, linesOf } from './identify.js';
import { type Model, STOP_SAVING } from './model.js';
import type { Wire } from './wire.js';

/** How long an adapter may be silent beyond what it was told to wait for, before the link counts as lost. */
const PATIENCE = 3000;
/** Commands and writes are not acknowledged. The answer to this one, sent after them, shows that they are done. */
export const FENCE = '++ver';

/** Addressing, the transfer and unaddressing may each wait out the adapter's time limit. */
const WAITS_PER_COMMAND = 3;
const REFUSALS = /^(Unrecognized command|Invalid parameter|Missing parameter|Transmit failed!|Unavailable)\r?\n?$/;

export const patienceFor = (wait: number): number => WAITS_PER_COMMAND * wait + PATIENCE;

export const isRefusal = (line: string): boolean => REFUSALS.test(line);

/** Commands whose answer no instrument can foresee, so that it marks the end of a reply of any content. */
export interface Marker {
  readonly lines: readonly string[];
  readonly answer: string;
}

export const addressArguments = ({ primary, secondary }: Address): string =>
  secondary === undefined ? `${primary}` : `${primary} ${SECONDARY_BASE + secondary}`;

/** Adapters write a secondary address after a space, a comma or a colon, and count it from 0 or from 96. */
export function parseAdapterAddress(text: string): Address | undefined {
  const [, primary, secondary] = /^(\d{1,2})(?:[ ,:](\d{1,3}))?$/.exec(text.trim()) ?? [];
  if (primary === undefined) return undefined;
  if (secondary === undefined) return { primary: Number(primary) };
  return { primary: Number(primary), secondary: Number(secondary) % SECONDARY_BASE };
}

function bursts(lines: readonly string[], limit: number): string[][] {
  const groups: string[][] = [];
  let room = 0;
  for (const line of lines) {
    if (line.length >= room) {
      groups.push([]);
      room = limit - FENCE.length - 1;
    }
    groups.at(-1)?.push(line);
    room -= line.length + 1;
  }
  return groups;
}

/** An identified adapter and its settings. Each method leaves the stream with no answer outstanding. */
export class Adapter {
  readonly model: Model;
  readonly warnings: string[] = [];
  inCharge: boolean;
  sensesSrq = true;
  drivesRen: boolean;
  /** The user has set REN, so device operations leave it alone. */
  renChosen = false;
  /** A device operation has run since the adapter was opened or restarted. */
  usedBus = false;
  /** The link's delay at the latest `select`, which does not wait for the bus. */
  roundTrip = 0;
  readonly #identity: Identity;
  #reportsSettings: boolean;
  #setUp = false;

  private constructor(
    readonly wire: Wire,
    identity: Identity,
  ) {
    this.#identity = identity;
    this.model = identity.model;
    this.inCharge = identity.mode === '1';
    this.drivesRen = this.model.make === 'AR488';
    this.#reportsSettings = identity.mode !== undefined;
  }

  /** Puts nothing on the bus. */
  static async open(wire: Wire): Promise<Adapter> {
    const adapter = new Adapter(wire, await identify(wire));
    await adapter.#examine();
    return adapter;
  }

  /** Sends the lines, a bufferful at a time, and gives what the adapter said. `wait` is its own limit for the bus. */
  async ask(lines: readonly string[], wait = 0): Promise<string[]> {
    const answers: string[] = [];
    for (const burst of bursts(lines, this.model.burst)) {
      this.wire.take();
      answers.push(...(await this.fence(burst, wait)));
    }
    return answers;
  }

  /** Ends a burst, and gives what the adapter has said since the stream was last read. */
  async fence(burst: readonly string[], wait: number, heard = ''): Promise<string[]> {
    const { version } = this.#identity;
    this.wire.send([...burst, FENCE]);
    const text = await this.wire.until((text) => text.endsWith(version), patienceFor(wait));
    if (!text.endsWith(version)) throw this.wire.stalled();
    return linesOf(heard + text.slice(0, -version.length));
  }

  /** As `ask`, for lines that the adapter must not refuse. */
  async tell(lines: readonly string[], wait = 0): Promise<string[]> {
    return this.accepted(await this.ask(lines, wait));
  }

  /** The answers, unless one is a refusal. */
  accepted(answers: string[]): string[] {
    const refusal = answers.find(isRefusal);
    if (refusal === undefined) return answers;
    if (refusal.startsWith('Transmit')) throw new Failure('ENOL', 'No device is on the bus. Check the GPIB cable.');
    throw incapable(`The adapter answered ${quote(refusal)}. Its firmware may need an update.`);
  }

  /** The answer to a query for a number from 0 to `highest`. */
  async number(query: string, highest: number): Promise<number> {
    return this.parseNumber(query, highest, await this.tell([query]));
  }

  parseNumber(query: string, highest: number, answers: readonly string[]): number {
    const text = answers.join('\n').trim();
    if (/^\d{1,3}$/.test(text) && Number(text) <= highest) return Number(text);
    throw this.#confused(query, answers);
  }

  marker(): Marker {
    const { version, lineEnd } = this.#identity;
    const numbers = this.#reportsSettings ? [randomInt(1, 256), randomInt(1, 256)] : [];
    return {
      lines: [...numbers.flatMap((number) => [`++eot_char ${number}`, '++eot_char']), FENCE],
      answer: numbers.map((number) => `${number}${lineEnd}`).join('') + version,
    };
  }

  /** What to send first while a read may be under way: an empty line, in case the byte that ends one is swallowed. */
  get leadIn(): string[] {
    return this.model.mayCutReads ? [''] : [];
  }

  /** The adapter's nearest time limit. */
  limit(milliseconds: number): number {
    return Math.min(Math.ceil(milliseconds), this.model.longestWait);
  }

  /** Makes the adapter the controller, with our settings. `++mode 1` pulses IFC and REN, so it is sent only if needed. */
  async takeCharge(): Promise<void> {
    if (this.#setUp) return;
    if (!this.inCharge) await this.ask(['++mode 1']);
    this.inCharge = true;
    await this.ask(this.#reportsSettings ? this.model.setUp : [...this.model.setUp, '++auto 0']);
    this.#setUp = true;
  }

  /**
   * Points the adapter at a device and reads that back. An adapter keeps its old address when it refuses a new one,
   * and forgets its settings when it restarts: either would send a message to the wrong instrument.
   */
  async select(address: Address, wait: number): Promise<void> {
    const lines = [`++addr ${addressArguments(address)}`, `++read_tmo_ms ${wait}`, '++addr', '++eos', '++auto'];
    for (let attempt = 0; ; attempt++) {
      await this.takeCharge();
      const answers = await this.ask(lines);
      this.roundTrip = this.wire.latency;
      if (!this.#reportsSettings && answers.length === 0) return;

      const [shown = '', eos, auto] = answers.slice(-3);
      const selected = parseAdapterAddress(shown);
      if (selected && eos === '3') {
        if (formatAddress(selected) !== formatAddress(address)) throw this.#cannotAddress(address);
        // On a Prologix this addresses the device, so it comes after `++addr`, and only if needed.
        if (auto !== '0') await this.tell(['++auto 0'], wait);
        return;
      }
      if (attempt > 0) throw this.#confused('++addr', answers);
      this.#setUp = this.usedBus = false;
      this.inCharge = (await this.ask(['++mode'])).at(-1) === '1';
    }
  }

  #cannotAddress({ secondary }: Address): Failure {
    return incapable(
      secondary === undefined
        ? "The adapter refuses this address, which may be its own. Change the instrument's."
        : "The adapter's firmware has no secondary addresses. Update it.",
    );
  }

  #confused(query: string, answers: readonly string[]): Failure {
    const said = answers.length === 0 ? 'nothing' : quote(answers.join('\n'));
    return this.wire.lose(linkLost(`The adapter answered ${said} to ${query}. Check that no other program uses it.`));
  }

  async #examine(): Promise<void> {
    const prologix = this.model.make === 'Prologix';
    if (prologix) this.wire.send([STOP_SAVING]);
    await this.#catchUp();
    if (prologix && (await this.ask(['++savecfg'])).some((answer) => answer !== '0'))
      this.warnings.push('The adapter saves every setting, which wears out its EEPROM. Update its firmware.');
    if (!this.#reportsSettings)
      this.warnings.push('The adapter does not report its settings, so addresses and reply ends get fewer checks.');

    // In device mode an adapter refuses these, and is taken to have them.
    if (this.#identity.mode === '0') return;
    const answersFlag = async (query: string): Promise<boolean> => /^[01]$/.test((await this.ask([query])).join());
    this.sensesSrq = await answersFlag('++srq');
    this.drivesRen &&= await answersFlag('++ren');
  }

  /** Passes the answers that are still due to the repeated questions of `identify`. */
  async #catchUp(): Promise<void> {
    const { lines, answer } = this.marker();
    this.wire.send(lines);
    const text = await this.wire.until((text) => text.endsWith(answer), PATIENCE);
    if (!text.endsWith(this.#identity.version)) throw this.wire.stalled();
    this.#reportsSettings &&= text.endsWith(answer);
  }
}
