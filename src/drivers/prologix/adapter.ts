import { type Address, formatAddress, SECONDARY_BASE } from '../../ieee488/address.js';
import { quote } from '../../ieee488/bytes.js';
import { asFailure, type Failure, incapable, linkLost, unknownBehaviour } from './failure.js';
import { identify, type Identity, linesOf } from './identify.js';
import { END_CODE, type Model, type Settings } from './model.js';
import type { Wire } from './wire.js';

/** How long an adapter may be silent beyond what it was told to wait for, before the link counts as lost. */
const PATIENCE = 3000;
/** A query on a bus that has just become empty waits out the adapter's time limit at each of so many steps. */
const WAITS_PER_BURST = 6;
/** An Arduino's clock may be off by half of this. */
const CLOCK_ERROR = 0.02;

/** Commands and writes are not acknowledged. The answer to this query, sent after them, shows that they are done. */
export const RECEIPT = { query: '++eos', answer: '3' } as const;
/** The same, with an answer that stands out from any other output. */
export const VERSION = '++ver';
/** An adapter that has restarted has forgotten this setting. */
const SENTINEL = { query: '++eot_char', answer: `${END_CODE}` } as const;

const REFUSALS = /^(Unrecognized command|Invalid parameter|Missing parameter|Unavailable)\r?\n?$/;

export const isRefusal = (line: string): boolean => REFUSALS.test(line);

export const patienceFor = (wait: number): number => WAITS_PER_BURST * wait + PATIENCE;

/** Whether a wait of the adapter's that began after `start` can have run out by now. It never says that one has. */
export const mayHaveRunOut = (wait: number, start: number): boolean =>
  performance.now() - start >= wait * (1 - CLOCK_ERROR) - 2;

/** The time after which a wait of the adapter's has run out for certain. */
export const surelyAfter = (wait: number): number => wait * (1 + CLOCK_ERROR) + 50;

export const addressArguments = ({ primary, secondary }: Address): string =>
  secondary === undefined ? `${primary}` : `${primary} ${SECONDARY_BASE + secondary}`;

/** Adapters write a secondary address after a space, a comma or a colon, and count it from 0 or from 96. */
export function parseAdapterAddress(text: string): Address | undefined {
  const [, primary, secondary] = /^(\d{1,2})(?:[ ,:](\d{1,3}))?$/.exec(text.trim()) ?? [];
  if (primary === undefined) return undefined;
  if (secondary === undefined) return { primary: Number(primary) };
  return { primary: Number(primary), secondary: Number(secondary) % SECONDARY_BASE };
}

export const NO_SECONDARIES = incapable("The adapter's firmware has no secondary addresses.");

/** An identified adapter and its settings. */
export class Adapter {
  readonly warnings: string[] = [];
  inCharge: boolean;
  sensesSrq = true;
  drivesRen: boolean;
  /** The user has set REN, so device operations leave it alone. */
  renChosen = false;
  #identity: Identity;
  #settings: Record<string, string | number> = { eot_enable: 1 };
  /** The addresses that it has been seen to accept. */
  readonly #accepted = new Set<string>();

  private constructor(
    readonly wire: Wire,
    identity: Identity,
  ) {
    this.#identity = identity;
    this.inCharge = identity.inCharge;
    this.drivesRen = identity.model.make === 'AR488';
  }

  /** Puts nothing on the bus. */
  static async open(wire: Wire): Promise<Adapter> {
    const adapter = new Adapter(wire, await identify(wire));
    await adapter.#examine();
    return adapter;
  }

  get model(): Model {
    return this.#identity.model;
  }

  get firmware(): string {
    return this.#identity.firmware;
  }

  /** The answer to `VERSION`, as it comes. */
  get version(): string {
    return this.#identity.version + this.lineEnd;
  }

  get lineEnd(): string {
    return this.#identity.lineEnd;
  }

  /** The adapter's time limit as it is set now. */
  get wait(): number {
    return Number(this.#settings.read_tmo_ms ?? 0);
  }

  /** The adapter's nearest time limit. */
  limit(milliseconds: number): number {
    return Math.min(Math.ceil(milliseconds), this.model.longestWait);
  }

  /** The commands for those of the settings that the adapter does not have yet. The caller must send them. */
  change(settings: Settings): string[] {
    const changed = Object.entries(settings).filter(([name, value]) => this.#settings[name] !== value);
    Object.assign(this.#settings, settings);
    return changed.map(([name, value]) => `++${name} ${value}`);
  }

  /** Sends lines, and drops any output that nobody asked for. At most 50 bytes may follow a line that uses the bus. */
  send(lines: readonly string[]): void {
    this.wire.take();
    this.wire.send(lines);
  }

  /** The next answer, if it comes within the time. */
  answer(patience: number): Promise<string | undefined> {
    return this.wire.line(this.lineEnd, patience);
  }

  /** The next answer, which nothing on the bus holds up for more than one wait. */
  async promptAnswer(wait = this.wait): Promise<string> {
    const answer = await this.answer(wait + PATIENCE);
    if (answer === undefined) throw this.wire.stalled();
    return answer;
  }

  /** Sends the lines, and gives what the adapter said. */
  ask(lines: readonly string[]): Promise<string[]> {
    this.send([...lines, VERSION]);
    return this.answers();
  }

  /** What the adapter says up to its answer to `VERSION`, which has been sent. */
  async answers(patience = this.wait + PATIENCE): Promise<string[]> {
    const { version, wire } = this;
    const text = await wire.until((text) => text.endsWith(version), patience);
    if (!text.endsWith(version)) throw wire.stalled();
    return linesOf(text.slice(0, -version.length));
  }

  /** Waits until the adapter has finished what it is doing, and gives what it has said that is still unread. */
  catchUp(): Promise<string[]> {
    // A read that input ends may swallow the first byte, or the end of the first line.
    this.wire.send(this.model.fence ? [VERSION] : ['', VERSION, '']);
    return this.answers(patienceFor(this.wait));
  }

  /** As `ask`, for lines that the adapter must not refuse. */
  async tell(lines: readonly string[]): Promise<string[]> {
    const answers = await this.ask(lines);
    const refusal = answers.find(isRefusal);
    if (refusal === undefined) return answers;
    throw incapable(`The adapter answered ${quote(refusal)}. Its firmware may need an update.`);
  }

  /** The answer to a query for a number from 0 to `highest`. */
  async number(query: string, highest: number): Promise<number> {
    this.send([query]);
    return this.parseNumber(query, highest, await this.promptAnswer(0));
  }

  parseNumber(query: string, highest: number, answer: string): number {
    if (/^\d{1,3}$/.test(answer.trim()) && Number(answer) <= highest) return Number(answer);
    throw this.#confused(query, answer);
  }

  /** Gives the link up. */
  misbehaved(what: string): Failure {
    return this.wire.lose(unknownBehaviour(this.firmware, what));
  }

  /** Makes the adapter the controller. `++mode 1` pulses IFC and REN, so it is sent only if needed. */
  async takeCharge(): Promise<void> {
    if (this.inCharge) return;
    await this.ask(['++mode 1']);
    await this.ask(this.model.setUp);
    this.inCharge = true;
    await this.#test();
  }

  /**
   * Points the adapter at a device. An adapter keeps its old address when it refuses a new one, and forgets its settings
   * when it restarts. Either would send a message to the wrong instrument, so both are ruled out first.
   */
  async select(address: Address, wait: number, whenUnchanged: readonly string[] = []): Promise<void> {
    const addr = addressArguments(address);
    for (let attempt = 0; ; attempt++) {
      await this.takeCharge();
      const changes = this.change({ addr, read_tmo_ms: wait });
      const known = this.#accepted.has(addr);
      if (known) this.send([...(changes.length > 0 ? changes : whenUnchanged), SENTINEL.query]);
      const answers = known
        ? [await this.promptAnswer()]
        : await this.ask([...changes, '++addr', '++auto', SENTINEL.query]);
      const selected = parseAdapterAddress(answers.at(-3) ?? '');
      if (answers.at(-1) === SENTINEL.answer) {
        if (known) return;
        if (selected) return this.#accept(address, selected, answers.at(-2));
      }
      if (attempt > 0) throw this.#confused(SENTINEL.query, answers.join('\n'));
      await this.#startAgain();
    }
  }

  /** Gives the link up if the adapter has lost its settings. */
  async checkForRestart(): Promise<void> {
    if ((await this.ask([SENTINEL.query])).at(-1) === SENTINEL.answer) return;
    throw this.wire.lose(linkLost('The adapter restarted. Check its cable and its power.'));
  }

  async #accept(address: Address, selected: Address, auto: string | undefined): Promise<void> {
    if (formatAddress(selected) !== formatAddress(address)) {
      this.#settings.addr = addressArguments(selected);
      if (address.secondary !== undefined) throw NO_SECONDARIES;
      throw incapable("The adapter refuses this address, which may be its own. Change the instrument's.");
    }
    // On a Prologix this addresses the device, so it comes after `++addr`, and only if needed.
    if (auto !== '0' && (await this.ask(['++auto 0', '++auto'])).join() !== '0')
      throw this.misbehaved('kept ++auto on');
    this.#accepted.add(addressArguments(address));
  }

  #confused(query: string, answer: string): Failure {
    const said = `${quote(this.firmware)} answered ${quote(answer)} to ${query}`;
    return this.wire.lose(linkLost(`The adapter ${said}. Check that no other program uses it.`));
  }

  async #startAgain(): Promise<void> {
    this.#identity = await identify(this.wire).catch((error: unknown) =>
      Promise.reject(this.wire.lose(asFailure(error))),
    );
    this.#settings = { eot_enable: 1 };
    this.#accepted.clear();
    this.inCharge = this.#identity.inCharge;
  }

  async #examine(): Promise<void> {
    if (this.model.make === 'Prologix' && (await this.ask(['++savecfg'])).some((answer) => answer !== '0'))
      this.warnings.push('The adapter saves every setting, which wears out its EEPROM. Update its firmware.');
    // In device mode an adapter refuses the rest. It is taken to have SRQ and REN, and is tested when it takes charge.
    if (!this.inCharge) return;
    await this.#test();
    const answersFlag = async (query: string): Promise<boolean> => /^[01]$/.test((await this.ask([query])).join());
    this.sensesSrq = await answersFlag('++srq');
    this.drivesRen &&= await answersFlag('++ren');
  }

  /** Tries what only a controller has, of the things that transfers rely on. */
  async #test(): Promise<void> {
    const { longestWait, fence } = this.model;
    const queries = ['++read_tmo_ms', '++eoi', ...(fence ? [fence.query] : [])];
    const expected = [longestWait, 1, ...(fence ? [fence.answer] : [])];
    const answers = await this.ask([`++read_tmo_ms ${longestWait}`, '++eoi 1', ...queries]);
    this.#settings.eoi = 1;
    delete this.#settings.read_tmo_ms;
    if (answers.join() !== expected.join())
      throw this.misbehaved(`answered ${quote(answers.join(', '))} to ${queries.join(', ')}`);
  }
}
