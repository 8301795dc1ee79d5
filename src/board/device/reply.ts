import type { Outcome, Read } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import { joinBytes, quote } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { MAX_TRANSFER } from '../options.js';
import type { Procedure } from '../runtime/task.js';
import { lastByte } from './arrival.js';
import { type Dialogue, mayHaveArrived, wasOnlyCutShort } from './dialogue.js';
import type { Drop, Expectation, Question, Shape } from './ledger-terms.js';
import { prepare } from './recovery.js';

const excusingTimeout = (outcome: Outcome): Outcome =>
  outcome.ibsta & Status.TIMO && !outcome.uncertain ? { ...outcome, fault: undefined } : outcome;

const BY_USER = { asker: 'user' } as const;

/** Who asks, and what the ledger may make of it. A query that is `unique` never takes an earlier one's reply. */
interface Asking extends Pick<Question, 'asker' | 'landmark'> {
  readonly unique?: boolean;
}

interface Reading extends Pick<Shape, 'burst'> {
  /** The reply may take until then to begin, and others have the bus meanwhile. */
  readonly startBy?: number | undefined;
}

/** One reply on its way in, with the query that asks for it if there is one. It tells the ledger what happens. */
export class Reply {
  length = 0;
  ended = false;
  /** The last read stopped at the termination given to `pauseAt`. */
  paused = false;
  /** It was only looked for, by `ifInDoubt`, and there was none. */
  absent = false;
  /** The device has shown that it is ready, so the first read need not be prepared to wait. */
  ready = false;
  readonly #dialogue: Dialogue;
  readonly #asking: Asking;
  /** What the query that it comes late for knew of it. */
  readonly #inherited: Shape | undefined;
  #pieces: Uint8Array[] = [];
  #unsent: Uint8Array | undefined;
  #termination: string;
  #binary = false;
  #pauses = false;
  #burst: Shape['burst'];
  #addressed = false;
  /** It may not come at all: how long to wait for its start, and whether the reader can do without it. */
  #doubt: { readonly step: Drop; readonly optional: boolean } | undefined;

  constructor(dialogue: Dialogue, query?: Uint8Array, asking: Asking = BY_USER) {
    this.#dialogue = dialogue;
    this.#asking = asking;
    this.#unsent = query;
    this.#termination = dialogue.settings.readTermination;
    this.#inherited = query ? undefined : dialogue.device.ledger.owed;
    this.#burst = this.#inherited?.burst;
  }

  /** Recovers from what an abandoned operation left, and takes the bus. */
  static *toQuery(dialogue: Dialogue, query: Uint8Array, asking: Asking = BY_USER): Procedure<Reply> {
    const message = asking.asker === 'user' && !asking.unique ? query : undefined;
    yield* prepare(dialogue, { kind: 'query', message, settings: dialogue.settings });
    return new Reply(dialogue, query, asking);
  }

  /** The same with no query. */
  static *toRead(dialogue: Dialogue, kind: 'read' | 'stream', { startBy, burst }: Reading = {}): Procedure<Reply> {
    const { operation, device, settings } = dialogue;
    const shape = { termination: settings.readTermination, burst };
    device.ledger.reading({ shape, until: operation.deadline, recover: settings.recover }, clock());
    yield* prepare(dialogue, { kind, settings });
    const reply = Reply.#doubted(dialogue, false) ?? new Reply(dialogue);
    if (startBy !== undefined)
      reply.#doubt ??= { step: { action: 'drop', until: startBy, silence: 'keep' }, optional: false };
    return reply;
  }

  /** The reply after the one just read, if that one may have answered something older. */
  static ifInDoubt(dialogue: Dialogue): Reply | undefined {
    return Reply.#doubted(dialogue, true);
  }

  static #doubted(dialogue: Dialogue, optional: boolean): Reply | undefined {
    const step = dialogue.device.ledger.doubt();
    const reply = step && new Reply(dialogue);
    if (reply) reply.#doubt = { step, optional };
    return reply;
  }

  /** Changes what ends the reply besides EOI. Within a block, nothing does. */
  endAt(termination: string, binary = true): void {
    this.#termination = termination;
    this.#binary = binary;
    this.#pauses = this.paused = false;
    if (this.#addressed && !this.ended) this.#dialogue.device.ledger.reshaped(this.#shape());
  }

  /** As `endAt`, for a termination that may be data: a read stops there, and the reader calls `end` or `endAt`. */
  pauseAt(termination: string, binary: boolean): void {
    const { paused } = this;
    this.endAt(termination, binary);
    this.#pauses = true;
    this.paused = paused;
  }

  /** So many more messages answer the same query, each within `gap` ms of the one before. Silence ends them all. */
  followedBy(more: number, gap: number): void {
    this.#burst = { more, gap };
  }

  /** Whether another message is owed after this one. */
  get followed(): boolean {
    return (this.#burst?.more ?? 0) > 0;
  }

  /** Sends the query on its own. Otherwise it goes out with the first read. */
  *ask(): Procedure<void> {
    const [query, start] = [this.#unsent, clock()];
    if (query) this.#asked(query, yield* this.#dialogue.transfer(query), start);
  }

  /** Reads up to `count` more bytes. With `mayPause`, a timeout is a fault only if nothing came. */
  *read(count: number, mayPause = false): Procedure<void> {
    const dialogue = this.#dialogue;
    if (this.#doubt) {
      yield* this.#awaitStart(this.#doubt.step, this.#doubt.optional);
      if (!this.ended && !this.paused && count > 1) yield* this.read(count - 1, mayPause);
      return;
    }
    if (this.#unsent && dialogue.settings.delay > 0) yield* this.#askAndWait();
    const [query, start] = [this.#unsent, clock()];
    const outcome = yield* dialogue.transfer(query, this.#request(count));
    if (query) this.#asked(query, outcome, start);
    this.#addressed = true;
    this.ready = false;
    this.#take(mayPause && outcome.data.length > 0 ? excusingTimeout(outcome) : outcome);
  }

  /** Reads up to `count` more bytes. A talker that has none within the time has ended. */
  *readIfAny(count: number, time: number): Procedure<void> {
    const outcome = excusingTimeout(yield* this.#dialogue.transfer(undefined, this.#request(count), time));
    this.#take(outcome);
    if (outcome.data.length > 0 || this.ended) return;
    this.#burst = undefined;
    this.#dialogue.device.ledger.reshaped(this.#shape());
    this.end();
  }

  /** Reads to the reply's end. */
  *readRest(): Procedure<Uint8Array> {
    while (!this.ended) yield* this.read(this.room());
    return this.whole();
  }

  /** Sends the query, and says whether its reply began within the time. If so, that much of it has been read. */
  *beginsWithin(time: number): Procedure<boolean> {
    yield* this.#askAndWait();
    const timeout = Math.min(time, this.#dialogue.operation.remaining());
    this.#take(excusingTimeout(yield* this.#dialogue.transfer(undefined, this.#request(this.room()), timeout)));
    return this.length > 0 || this.ended;
  }

  /** Whether its query has gone out, or it has none. */
  get asked(): boolean {
    return this.#unsent === undefined;
  }

  /** How many bytes to ask for: one more than `maxLength` allows, so that a reply of just that length can end. */
  room(): number {
    return Math.min(this.#dialogue.settings.maxLength - this.length + 1, MAX_TRANSFER);
  }

  /** The bytes so far. */
  bytes(): Uint8Array {
    const bytes = joinBytes(this.#pieces);
    this.#pieces = [bytes];
    return bytes;
  }

  /** Forgets the bytes so far, for a reader that passes them on. */
  forget(): void {
    this.#pieces = [];
    this.length = 0;
  }

  /** The bytes of a reply that has ended. */
  whole(): Uint8Array {
    const bytes = joinBytes(this.#pieces);
    if (this.#asking.asker === 'user' && !this.absent) this.#dialogue.operation.recorder?.carried(undefined, bytes);
    return bytes;
  }

  refuseIfLonger(length: number): void {
    const { operation, settings } = this.#dialogue;
    if (length <= settings.maxLength) return;
    const reason = `The reply is longer than maxLength, ${settings.maxLength} bytes. Raise that, or read it with queryChunks().`;
    throw operation.error({ code: 'EABO', reason }, { data: this.bytes() });
  }

  /** Stops here although the device may have more, which a read may take and the next message drops. */
  breakOff(): void {
    this.end();
    this.#dialogue.device.ledger.brokeOff(this.#expectation(), clock());
  }

  /** Counts the reply as read although the device marked no end. */
  end(): void {
    const { device, operation } = this.#dialogue;
    this.ended = true;
    this.paused = false;
    if (device.ledger.ended(clock()) === 'suspect') {
      const data = this.bytes();
      const reason = `${quote(data, 40)} may be the end of an earlier reply that stopped half-way.`;
      throw operation.error({ code: 'EABO', reason, remedy: 'retryOrClear', transient: true }, { data });
    }
    if (!this.#inherited && !device.ledger.owed) device.loans.answered();
  }

  /** Waits for the first byte, with the bus open to others. */
  *#awaitStart(step: Drop, optional: boolean): Procedure<void> {
    const { operation, device } = this.#dialogue;
    const dropped = device.ledger.doubt() !== undefined;
    this.#doubt = undefined;
    do {
      const outcome = yield* this.#dialogue.listen(this.#request(1), step.until);
      if (outcome.data.length === 0 && !outcome.uncertain && (!outcome.fault || wasOnlyCutShort(outcome))) continue;
      operation.resetClock();
      this.#addressed = true;
      this.#take(outcome);
      return;
    } while (clock() < step.until);
    device.ledger.gaveUp(step, 'silent', clock());
    this.ended = this.absent = true;
    const reason = dropped
      ? 'The only reply that came may have answered an abandoned operation, so it was dropped. Ask again.'
      : 'No reply came, neither to this query nor to the abandoned operation before it.';
    if (!optional) throw operation.error({ code: 'EABO', reason }, { ibsta: Status.TIMO });
  }

  *#askAndWait(): Procedure<void> {
    const { operation, settings } = this.#dialogue;
    yield* this.ask();
    if (settings.delay > 0) yield* operation.offTheClock(operation.sleep(settings.delay));
  }

  #request(count: number): Read {
    const { ready } = this;
    return { count, terminator: lastByte(this.#termination), binary: this.#binary, resume: this.#addressed, ready };
  }

  #shape(): Shape {
    return { termination: this.#termination, binary: this.#binary || this.#inherited?.binary, burst: this.#burst };
  }

  #expectation(): Expectation {
    const { operation, settings } = this.#dialogue;
    return { shape: this.#shape(), until: operation.deadline, recover: settings.recover };
  }

  #asked(query: Uint8Array, outcome: Outcome, start: number): void {
    const dialogue = this.#dialogue;
    const { asker, landmark, unique } = this.#asking;
    if (asker === 'user') dialogue.operation.recorder?.carried(query.subarray(0, outcome.sent));
    if (mayHaveArrived(query, outcome)) {
      const { shape, until, recover } = this.#expectation();
      const message = asker === 'user' && !unique ? query : undefined;
      this.#unsent = undefined;
      dialogue.device.ledger.asked({ asker, message, landmark, shape, until, recover }, start);
    }
    dialogue.checkWrite(query, outcome);
  }

  #take(outcome: Outcome): void {
    const dialogue = this.#dialogue;
    if (outcome.data.length > 0) this.#pieces.push(outcome.data);
    this.length += outcome.data.length;
    if (dialogue.device.ledger.received(outcome, clock(), this.#expectation())) {
      const atTermination = this.#termination !== '' && outcome.data.at(-1) === lastByte(this.#termination);
      this.paused = this.#pauses && atTermination && outcome.eoi !== true;
      if (!this.paused) this.end();
    }
    if (outcome.fault) dialogue.checkRead(outcome, this.bytes());
    this.refuseIfLonger(this.length);
  }
}
