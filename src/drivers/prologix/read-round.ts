import type { Read } from '../../contract/contract.js';
import { quote } from '../../ieee488/bytes.js';
import { type Adapter, isRefusal, mayHaveRunOut, patienceFor, surelyAfter, VERSION } from './adapter.js';
import { Failure, linkLost } from './failure.js';
import { END_CODE } from './model.js';
import type { Reply } from './reply.js';

/** The shortest wait in which a ready talker gets its first byte through. */
export const SHORT_WAIT = 15;
/** A read of so few bytes is for the header of a block, whose data no terminator ends. */
const HEADER_READ = 2;
const MAX_SURPLUS = 64 * 2 ** 20;

const TICK = 25;
/** Silence this long is a pause, and not the link's jitter. */
const PAUSE = 100;
/** Room for what may follow the device's bytes: an end mark, the fence's answer and the version. */
const HELD = 160;
const CODE_AS_TEXT = new RegExp(`[\r\n]${END_CODE}$`);

const UNCLEAR_END = new Failure(
  'EABO',
  'The talker paused where the adapter cannot tell whether the reply is complete. Ask again.',
  true,
);

/**
 * One `++read` of the selected device. The adapter passes on bare bytes, adds an end mark if it saw EOI, and says nothing
 * when it gives up. A reply may hold the same bytes as the mark, so a mark counts only where the output is known to stop,
 * and only if the adapter cannot have been waiting for more.
 */
export class ReadRound {
  /** What starts it. Nothing may be sent after these. */
  readonly lines: readonly string[];
  readonly #adapter: Adapter;
  readonly #reply: Reply;
  readonly #wait: number;
  readonly #terminator: string | undefined;
  /** The adapter stops at the terminator, and not at EOI. */
  readonly #stopsAtTerminator: boolean;
  /** The fence's answer, if one follows the read. */
  readonly #fence: string;
  readonly #start = performance.now();
  /** When the latest pieces of output came, and its length after each. */
  readonly #arrivals: { readonly length: number; readonly at: number }[] = [];
  #lastHeard = 0;
  /** How many looks in a row have found nothing. */
  #emptyLooks = 0;
  /** When the output last went on after a long gap, for all of which it may have been held up. */
  #resumedAt = -Infinity;
  #length = 0;
  /** The output's length when it was last seen to stop for most of a wait. */
  #stoppedAt = -1;
  /** The end of the output, which has not gone to the reply; and the last byte that has. */
  #held = '';
  #passed = '';

  /** An adapter stops at EOI or at a byte, not at either, and a talker that gives it no cause to stop keeps it for good. */
  constructor(adapter: Adapter, reply: Reply, { terminator, count }: Read, time: number) {
    const { readUpTo, readToEoi, fence } = adapter.model;
    const upTo = terminator === undefined || reply.willStop || count <= HEADER_READ ? undefined : readUpTo(terminator);
    const { settings, lines } = upTo ?? readToEoi;
    this.#adapter = adapter;
    this.#reply = reply;
    this.#wait = adapter.limit(Math.max(time, SHORT_WAIT));
    this.#terminator = terminator === undefined ? undefined : String.fromCharCode(terminator);
    this.#stopsAtTerminator = upTo !== undefined;
    this.#fence = fence ? fence.answer + adapter.lineEnd : '';
    const changes = adapter.change({ ...settings, read_tmo_ms: this.#wait });
    this.lines = [...changes, ...lines, ...(fence ? [fence.query] : [])];
  }

  /** Passes the output to the reply until the read is over. Once it is `unwanted`, it is cut short if it can be. */
  async listen(unwanted: () => boolean): Promise<void> {
    const { model, version } = this.#adapter;
    const cuts = model.mayCutReads === true;
    let silence = 0;
    this.#lastHeard = performance.now();
    // The receipt may itself be the start of a backlog.
    if (this.#lastHeard - this.#start > this.#wait / 2) this.#resumedAt = this.#lastHeard;
    while (!this.#isPlainlyOver() && silence < this.#silenceAtEnd() && !(cuts && unwanted())) {
      silence = await this.#hear();
      if (silence >= PAUSE) this.#pause();
    }
    if (this.#isPlainlyOver()) this.#finish(this.#fence, false);
    else {
      await this.#hearVersion();
      this.#finish(this.#fence + version, cuts && silence < surelyAfter(this.#wait));
    }
  }

  /** The version's answer comes after all of the read's output. */
  async #hearVersion(): Promise<void> {
    const { wire, model, version } = this.#adapter;
    // The empty line is there in case the byte that ends a read is swallowed.
    wire.send(model.mayCutReads ? ['', VERSION] : [VERSION]);
    // Looks are counted, since a blocked event loop holds up the question too.
    for (this.#emptyLooks = 0; !this.#held.endsWith(version);) {
      await this.#hear();
      if (this.#emptyLooks * TICK > patienceFor(this.#wait)) throw wire.stalled();
    }
  }

  /** Takes what comes within a tick. If nothing does, it gives the length of the silence so far. */
  async #hear(): Promise<number> {
    const { wire } = this.#adapter;
    const more = await wire.receive(TICK);
    const silence = performance.now() - this.#lastHeard;
    const afterGap = silence > this.#wait / 2;
    if (more === '') {
      if (afterGap) this.#stoppedAt = this.#length;
      // After a blocked event loop, a serial port needs several turns to pass on what has long been there.
      const listened = ++this.#emptyLooks * TICK;
      return listened < PAUSE ? Math.min(listened, silence) : silence;
    }
    this.#emptyLooks = 0;
    this.#lastHeard = performance.now();
    if (afterGap) this.#resumedAt = this.#lastHeard;
    this.#length += more.length;
    this.#held += more;
    if (this.#arrivals.push({ length: this.#length, at: this.#lastHeard }) > HELD) this.#arrivals.shift();
    this.#pass(this.#held.length - HELD);
    if (this.#reply.surplus > MAX_SURPLUS)
      throw wire.lose(linkLost(`A talker sent over ${MAX_SURPLUS} bytes that nobody read. Make it end its messages.`));
    return 0;
  }

  #pass(count: number): void {
    if (count <= 0) return;
    const bytes = this.#held.slice(0, count);
    this.#held = this.#held.slice(count);
    this.#passed = bytes.slice(-1);
    this.#reply.push(bytes);
  }

  /** What is held goes to the reply, unless it may be the adapter's own output, or the start of that. */
  #pause(): void {
    if (this.#length === 0) this.#reply.wasSilent();
    const endings = ['', ...this.#adapter.model.endMarks].map((mark) => mark + this.#fence);
    const beginsOne = (ending: string): boolean =>
      ending !== '' && (this.#held.endsWith(ending) || beginsOne(ending.slice(0, -1)));
    if (!endings.some(beginsOne) && !isRefusal(this.#held) && !this.#endsInRepeat()) this.#pass(this.#held.length);
  }

  /** The device's bytes, if the text ends with an end mark. */
  #beforeMark(text: string): string | undefined {
    const mark = this.#adapter.model.endMarks.find((each) => text.endsWith(each));
    return mark === undefined || this.#stopsAtTerminator ? undefined : text.slice(0, -mark.length);
  }

  /** The held output less `ending`, if it ends so. */
  #before(ending: string): string | undefined {
    return this.#held.endsWith(ending) ? this.#held.slice(0, this.#held.length - ending.length) : undefined;
  }

  #endsInTerminator(text: string): boolean {
    return (this.#passed + text).at(-1) === this.#terminator && this.#length > 0;
  }

  /** Whether the output ends in a way that no reply does by chance, so that no further round trip is needed. */
  #isPlainlyOver(): boolean {
    const output = this.#before(this.#fence);
    if (output === undefined) return false;
    if (this.#stopsAtTerminator) return this.#endsInTerminator(output);
    const data = this.#beforeMark(output);
    if (data === undefined) return false;
    const ending = this.#reply.endingAfter(data);
    return this.#fence === '' ? ending === 'natural' : ending !== 'early';
  }

  /** How much silence shows that the read is over. With no fence, input may harm a read that is still under way. */
  #silenceAtEnd(): number {
    const whole = surelyAfter(this.#wait);
    if (this.#fence !== '') return this.#held.endsWith(this.#fence) ? TICK : whole;
    const data = this.#beforeMark(this.#held);
    const marked = data !== undefined && this.#reply.endingAfter(data) !== 'early';
    return marked || this.#endsInRepeat() ? PAUSE : whole;
  }

  /** Whether the last byte may be the one that some firmware makes up when its wait has run out. */
  #endsInRepeat(): boolean {
    const [last, previous] = [this.#arrivals.at(-1), this.#arrivals.at(-2)];
    if (!this.#adapter.model.repeatsLastByte || !last || this.#held === '') return false;
    const repeated = (this.#passed + this.#held).at(-2) ?? '\0';
    return (
      this.#held.endsWith(repeated) && mayHaveRunOut(this.#wait, this.#start) && !this.#isRecent(previous, last.at)
    );
  }

  /**
   * Whether the adapter sent that piece lately. The arrival of a backlog says nothing of when it was sent, but is over
   * within a pause, and takes no longer than the adapter took over it.
   */
  #isRecent(arrival: { readonly at: number } | undefined, now: number): boolean {
    const at = arrival?.at ?? this.#start;
    const flowed = at - this.#resumedAt;
    const mayBeBacklog = flowed < PAUSE && mayHaveRunOut(this.#wait + flowed, this.#start);
    return !mayBeBacklog && now - at < this.#wait / 2;
  }

  /** Whether the mark after these held bytes is the adapter's, and no byte was lost before it: it did not wait in vain. */
  #endsWithEoi(data: string): boolean {
    const sent = this.#length - this.#held.length + data.length;
    const earlier = this.#arrivals.findLast(({ length }) => length < sent);
    if (sent === 0) return false;
    if (!mayHaveRunOut(this.#wait, this.#start) || this.#isRecent(earlier, performance.now())) return true;
    // The times prove nothing, as after a blocked event loop. A mark in digits may then be the start of another line.
    const inDigits = this.#held.startsWith(`${END_CODE}`, data.length);
    if (inDigits && !this.#reply.isOneLine) return false;
    return this.#stoppedAt < sent && this.#reply.endingAfter(data) === 'natural';
  }

  #finish(ending: string, cut: boolean): void {
    const output = this.#before(ending);
    if (output === undefined) throw this.#adapter.misbehaved('did not answer the command after a read');
    const data = this.#beforeMark(output);
    if (this.#stopsAtTerminator && this.#endsInTerminator(output)) this.#reply.push(output);
    else if (data === undefined) this.#finishUnmarked(output, cut);
    else if (this.#endsWithEoi(data)) this.#reply.push(data, true);
    else this.#reply.spoil(UNCLEAR_END);
  }

  #finishUnmarked(output: string, cut: boolean): void {
    const [adapter, reply] = [this.#adapter, this.#reply];
    if (this.#passed === '' && isRefusal(output)) throw adapter.misbehaved(`answered ${quote(output)} to a read`);
    const endedByItself = !cut && !this.#stopsAtTerminator && !mayHaveRunOut(this.#wait, this.#start);
    if (endedByItself || (!this.#stopsAtTerminator && CODE_AS_TEXT.test(this.#passed + output)))
      throw adapter.misbehaved('did not mark the end of a reply');

    const { repeatsLastByte, losesBytes } = adapter.model;
    if (repeatsLastByte && output.at(-1) !== ((this.#passed + output).at(-2) ?? '\0'))
      throw adapter.misbehaved('did not end a read as this firmware does');
    const data = repeatsLastByte ? output.slice(0, -1) : output;
    const [spoke, terminated] = [this.#passed + data !== '', this.#endsInTerminator(data)];
    reply.push(data);
    if (losesBytes || cut) reply.mayHaveLostByte(spoke && !terminated);
    if (spoke && !cut && this.#stopsAtTerminator) reply.sendsEoi ??= true;
    if (terminated && !cut) reply.sendsEoi ??= false;
  }
}
