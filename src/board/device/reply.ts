import type { Outcome, Read } from '../../contract/contract.js';
import { clock } from '../../support/time.js';
import { joinBytes, quote } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { MAX_TRANSFER } from '../options.js';
import type { Procedure } from '../runtime/task.js';
import { beforeQuery, beforeRead, isRetry, nextOfBurst } from './recovery.js';
import { lastByte, type Dialogue } from './dialogue.js';
import type { Burst, OwedReply } from './state.js';

const excusingTimeout = (outcome: Outcome): Outcome =>
  outcome.ibsta & Status.TIMO && !outcome.uncertain ? { ...outcome, fault: undefined } : outcome;

/** One reply on its way in, with the query that asks for it if there is one. */
export class Reply {
  length = 0;
  ended = false;
  /** The last read stopped at the termination given to `pauseAt`. */
  paused = false;
  readonly #dialogue: Dialogue;
  /** It is the user's own, not housekeeping. */
  readonly #traced: boolean;
  #pieces: Uint8Array[] = [];
  #unsent: Uint8Array | undefined;
  #owed: OwedReply | undefined;
  #termination: string;
  #binary = false;
  #pauses = false;
  #burst: Burst | undefined;
  #addressed = false;
  #isSurplus = false;

  constructor(dialogue: Dialogue, query?: Uint8Array, traced = true) {
    this.#traced = traced;
    this.#dialogue = dialogue;
    this.#unsent = query;
    this.#termination = dialogue.settings.readTermination;
  }

  /** Recovers from what an abandoned operation left, and takes the bus. */
  static *begin(dialogue: Dialogue, query?: Uint8Array, { housekeeping = false } = {}): Procedure<Reply> {
    yield* query ? beforeQuery(dialogue, query) : beforeRead(dialogue);
    yield* dialogue.takeTurn();
    return new Reply(dialogue, query, !housekeeping);
  }

  /** Changes what ends the reply besides EOI. Within a block, nothing does. */
  endAt(termination: string, binary = true): void {
    this.#termination = termination;
    this.#binary = binary;
    this.#pauses = this.paused = false;
    if (this.#owed) Object.assign(this.#owed, { termination, binary });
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
  *ask(): Procedure<OwedReply | undefined> {
    const query = this.#unsent;
    if (query) this.#asked(query, yield* this.#dialogue.transfer(query));
    return this.#owed;
  }

  /** Reads up to `count` more bytes. With `mayPause`, a timeout is a fault only if nothing came. */
  *read(count: number, mayPause = false): Procedure<void> {
    const dialogue = this.#dialogue;
    if (this.#unsent && dialogue.settings.delay > 0) yield* this.#askAndWait();
    const query = this.#unsent;
    const outcome = yield* dialogue.transfer(query, this.#request(count));
    if (query) this.#asked(query, outcome);
    this.#addressed = true;
    this.#take(mayPause && outcome.data.length > 0 ? excusingTimeout(outcome) : outcome);
  }

  /** Reads up to `count` more bytes. A talker that has none within the time has ended. */
  *readIfAny(count: number, time: number): Procedure<void> {
    const outcome = excusingTimeout(yield* this.#dialogue.transfer(undefined, this.#request(count), time));
    this.#take(outcome);
    if (outcome.data.length > 0 || this.ended) return;
    this.#burst = undefined;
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
    if (this.#traced) this.#dialogue.operation.recorder?.carried(undefined, bytes);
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
    const owed = this.#owed;
    this.end();
    if (owed) this.#dialogue.device.expectAnother({ ...owed, unmarked: true });
  }

  /** Counts the reply as read although the device marked no end. */
  end(): void {
    const { device, operation } = this.#dialogue;
    const suspect = device.nextReplySuspect;
    this.ended = true;
    this.paused = false;
    device.written = device.nextReplySuspect = false;
    if (this.#isSurplus) device.surplus--;
    if (!suspect) device.owed = this.followed && this.#owed ? nextOfBurst(this.#owed) : undefined;
    else if (this.#owed) Object.assign(this.#owed, { begun: 'no', ending: '' });
    if (!suspect) return;
    const data = this.bytes();
    const reason = `${quote(data, 40)} may be the end of an earlier reply that stopped half-way.`;
    throw operation.error({ code: 'EABO', reason, remedy: 'retryOrClear', transient: true }, { data });
  }

  *#askAndWait(): Procedure<void> {
    const { operation, settings } = this.#dialogue;
    yield* this.ask();
    if (settings.delay > 0) yield* operation.offTheClock(operation.sleep(settings.delay));
  }

  #request(count: number): Read {
    return { count, terminator: lastByte(this.#termination), binary: this.#binary, resume: this.#addressed };
  }

  #owe(message: Uint8Array | undefined): OwedReply {
    this.#owed = this.#dialogue.owe(this.followed ? undefined : message, this.#termination);
    this.#owed.binary = this.#binary;
    this.#owed.burst = this.#burst;
    return this.#owed;
  }

  #asked(query: Uint8Array, outcome: Outcome): void {
    const dialogue = this.#dialogue;
    this.#unsent = undefined;
    if (this.#traced) dialogue.operation.recorder?.carried(query.subarray(0, outcome.sent));
    // A link that was lost may have delivered the query although it could not say so.
    if (!outcome.fault || outcome.sent >= query.length || outcome.fault.code === 'EDVR') {
      if (dialogue.device.owed && isRetry(dialogue, query)) dialogue.device.expectAnother(dialogue.device.owed);
      this.#owe(query);
    }
    dialogue.checkWrite(query, outcome);
  }

  /** A bare read continues the reply that is owed, or else is owed one once a write or its first bytes say so. */
  #adopt({ data, uncertain }: Outcome): OwedReply | undefined {
    const { device } = this.#dialogue;
    if (!device.owed && !device.written && data.length === 0 && !uncertain) return undefined;
    this.#isSurplus = !device.owed && !device.written && device.surplus > 0;
    if (device.owed && device.written) device.expectAnother(device.owed);
    const earlier = device.owed;
    this.#burst ??= earlier?.burst;
    const owed = this.#owe(earlier?.message);
    owed.binary ||= earlier?.binary;
    owed.until = Math.max(owed.until, earlier?.until ?? 0, clock());
    device.written = false;
    return owed;
  }

  #take(outcome: Outcome): void {
    const dialogue = this.#dialogue;
    const owed = this.#owed ?? this.#adopt(outcome);
    if (outcome.data.length > 0) this.#pieces.push(outcome.data);
    this.length += outcome.data.length;
    if (owed && dialogue.took(owed, outcome)) {
      this.paused =
        this.#pauses &&
        outcome.eoi !== true &&
        outcome.data.at(-1) === lastByte(this.#termination) &&
        this.#termination !== '';
      if (this.paused) owed.begun = 'yes';
      else this.end();
    }
    if (outcome.fault) dialogue.checkRead(outcome, this.bytes());
    this.refuseIfLonger(this.length);
  }
}
