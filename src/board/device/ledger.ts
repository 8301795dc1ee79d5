// What one device still owes, and what follows from that. docs/recovery.md has the same rules as a table.
//
// A device may drop an unread reply when a new message comes, or queue it, and nothing on the bus tells which. So a reply
// stays owed until it has been read or its time is over, and every rule here is right for both kinds. The ledger is told
// what happened, with the time, and answers what to do next. It has no clock and never touches the bus.
//
// An operation calls `next` and carries out each step until it gets 'go'. The words used here:
// - A debt is one owed reply. The account, in account.ts, holds the debts and exists only while there is one.
// - To drop a reply is to read and discard it. A look is a drop that does not wait.
// - A debt is superseded once a later write or trigger has asked for a reply. A read that has taken a reply is then in
//   doubt whose it was, so it waits for another and gives the last.
// - A reply is left over when two were owed and one has come. A device that drops replies will never send it.
// - Debts are written off when their wait has ended in silence. They are forgotten when the next message goes out.
// - The landmark is the answer to `*SRE?`, whose value is known. Whatever comes before it is old, and nothing old follows.
import type { Outcome } from '../../contract/contract.js';
import { sameBytes, toText } from '../../ieee488/bytes.js';
import { has, MAV } from '../../ieee488/status-byte.js';
import { Account, type Asking, type Debt, finite } from './account.js';
import { Arrival } from './arrival.js';
import type { Changes, Drop, Expectation, Intent, Question, Shape, Step } from './ledger-terms.js';

/** The least that a query waits for an owed reply. */
export const LEAST_WAIT = 50;
/** A query that is repeated within this time is a retry, as `retryTransient` makes one. After it, the device was idle. */
const RETRY_PAUSE = 150;
/** A subscriber that gave up after some time will do so again. A read in doubt spends only this share of that time. */
const SHARE_OF_PATIENCE = 0.75;

const [SEMICOLON, QUESTION_MARK] = [0x3b, 0x3f];

const LONGEST_QUESTION = 256;

const GO: Step = { action: 'go' };
const drop = (until: number, silence: Drop['silence']): Drop => ({ action: 'drop', until, silence });
/** A command with `*OPC?` behind it is a write in all but name. */
const commandsToo = (query: Uint8Array): boolean =>
  query.includes(SEMICOLON) && /;\s*\*OPC\?\s*$/i.test(toText(query.subarray(-16)));
/** A guess: a trigger, which has no message, usually asks for a reply, and so does a short message with a `?`. */
const asksForReply = (message: Uint8Array | undefined): boolean =>
  !message || (message.length <= LONGEST_QUESTION && message.includes(QUESTION_MARK));
const isPowerOfTwo = (count: number): boolean => (count & (count - 1)) === 0;

export class Ledger {
  readonly #changes: Changes;
  #account: Account | undefined;
  /** The last write or trigger since a reply, of which a read may be the second half. */
  #unread: (Asking & { readonly repeats: boolean }) | undefined;
  /** A command whose wait was given up. An old meter answers it; so a read doubts its reply, but no query waits. */
  #perhaps: { readonly unread: Asking; readonly expectation: Expectation } | undefined;
  #halfMessage = false;
  /** The rest of a reply that stopped half-way. That of binary data may hold the termination, so only EOI ends it. */
  #tail: 'text' | 'binary' | undefined;

  constructor(changes: Changes) {
    this.#changes = changes;
  }

  /** What the oldest owed reply looks like. */
  get owed(): Shape | undefined {
    return this.#account?.debts[0]?.shape;
  }

  /** The device holds the start of a message whose write failed. */
  get halfMessage(): boolean {
    return this.#halfMessage;
  }

  /** A reply stopped half-way and a new message went out: what comes next may be either's. */
  get tailMayCome(): boolean {
    return this.#tail !== undefined;
  }

  // What to do next.

  next(intent: Intent, now: number): Step {
    const { kind, settings } = intent;
    if (settings.recover === 'none') {
      this.#forget();
      return GO;
    }
    if (this.#halfMessage && (kind === 'query' || kind === 'write')) return { action: 'refuse' };
    if (this.#endedUnnoticed(settings.readTermination)) this.ended(now);
    const account = this.#account;
    const oldest = account?.debts[0];
    if (!account || !oldest) return GO;
    const reads = kind === 'read' || kind === 'stream';
    account.writtenOff &&= account.lookedFor === intent;
    if (account.writtenOff && reads) this.#account = undefined;
    if (account.writtenOff) return GO;
    const step = reads
      ? beforeRead(account, oldest, intent, now)
      : beforeSending(account, oldest, intent, this.#repeats(intent.message), now);
    if (step.action === 'drop') account.lookedFor = intent;
    return step;
  }

  /** After a read has taken a reply: the wait for another, if this one may have answered something older. */
  doubt(): Drop | undefined {
    const account = this.#account;
    if (!account?.doubting) return undefined;
    return account.doubtUntil < account.until ? drop(account.doubtUntil, 'keep') : drop(account.until, 'forget');
  }

  /**
   * The deadline that this query would wait for, if that is more than two of its timeouts away. A clean-up does not wait
   * so long. It sends its query as a write and then reads, which gives the last reply that comes.
   */
  distantDeadline({ message, settings }: Intent, now: number): number | undefined {
    const account = this.#account;
    if (!account || account.writtenOff || account.landmark || this.#halfMessage || this.#repeats(message))
      return undefined;
    const drains = settings.recover === 'drain' && account.recover === 'drain';
    const plain = account.debts.every(({ asker, shape }) => asker === 'user' && !shape.binary && !shape.burst);
    return drains && plain && account.until > now + 2 * settings.timeout ? account.until : undefined;
  }

  // What happened.

  /** A query has gone out. */
  asked(question: Question, now: number): void {
    if (this.#account?.writtenOff) this.#account = undefined;
    if (question.message && commandsToo(question.message)) this.#changes.count++;
    const account = this.#owe(question.asker, question, now);
    account.question = { message: question.message, changes: this.#changes.count };
    account.landmark = question.landmark;
    account.landmarkFor = this.#unread = this.#perhaps = undefined;
    account.passed++;
  }

  /** `*SRE?` has gone out, as the step `'askLandmark'` said. */
  askedLandmark({ message, settings }: Intent, now: number): void {
    const { readTermination: termination, timeout, recover } = settings;
    const landmarkFor = this.#repeats(message) ? 'repeat' : 'other';
    const account = this.#owe('library', { shape: { termination }, until: now + finite(timeout), recover }, now);
    Object.assign(account, { landmarkFor, question: undefined, leftOver: false });
    account.passed++;
    account.limit(now);
  }

  /** A write, or with no message a trigger, has gone out. */
  wrote(message: Uint8Array | undefined, now: number): void {
    if (this.#account?.writtenOff) this.#account = undefined;
    const account = this.#account;
    const repeats = this.#repeats(message);
    this.#unread = { message, changes: ++this.#changes.count, repeats };
    if (!account) return;
    account.passed++;
    account.landmarkFor = undefined;
    account.limit(now);
  }

  /**
   * The subscriber of that write or trigger has gone or has got an error, so no read will follow it. `awaited` are the
   * status bits for which it was waiting, if it was.
   */
  forsaken(expectation: Expectation, now: number, awaited?: number): void {
    const unread = this.#unread;
    if (!unread) return;
    if (!asksForReply(unread.message) && !has(awaited ?? 0, MAV)) {
      if (awaited !== undefined) this.#perhaps = { unread, expectation };
      return;
    }
    this.reading(expectation, now);
    // Many triggers bring no reply, so that of one is not awaited for ever.
    if (!unread.message) this.#account?.limit(now);
  }

  /** A write has stopped part-way. */
  cutOff(): void {
    this.#halfMessage = true;
  }

  /** A read with no query begins. It is for the write or trigger before it, if there was one. */
  reading(expectation: Expectation, now: number): void {
    const [unread, perhaps] = [this.#unread, this.#perhaps];
    if (perhaps && perhaps.unread !== unread) this.#owe('user', perhaps.expectation, now);
    const earlier = this.#account;
    this.#unread = this.#perhaps = undefined;
    if (earlier) Object.assign(earlier, { doubting: false, doubtUntil: Infinity });
    if (!unread || this.owed?.unmarked) return;
    if (earlier) supersede(earlier, unread.repeats, now);
    this.#owe('user', expectation, now).question = earlier && !unread.repeats ? undefined : unread;
  }

  /** A read has returned, for a reader who expects something or in order to drop. Says whether it met a reply's end. */
  received(outcome: Outcome, now: number, reader?: Expectation): boolean {
    const talked = outcome.data.length > 0 || outcome.uncertain === true;
    const account = this.#account ?? (reader && talked ? this.#owe('user', reader, now) : undefined);
    const oldest = account?.debts[0];
    if (!account || !oldest) return false;
    if (reader && (talked || !oldest.shape.unmarked)) {
      oldest.shape = reader.shape;
      account.until = Math.max(account.until, reader.until);
    }
    if (reader || talked) account.lastUsed = now;
    const { termination, binary } = oldest.shape;
    const { arrival } = account;
    const stop = binary && !reader ? '' : termination;
    if (!arrival.took(outcome, stop)) return false;
    if (outcome.eoi === true || stop === '' || !arrival.endsWith(stop)) return true;
    // The termination may be data, in a reply that nobody reads or that may be an older one than the reader expects.
    const inData = reader ? oldest.superseded && arrival.isInBlock : arrival.isInBlock || arrival.looksBinary(stop);
    return !inData && this.#tail !== 'binary';
  }

  /** The reader has learnt more about the reply that it is reading. */
  reshaped(shape: Shape): void {
    const oldest = this.#account?.debts[0];
    if (oldest) oldest.shape = shape;
  }

  /** A message has been read to its end. It settles the oldest debt, unless it may be a tail or more of a burst follows. */
  ended(now: number): 'settled' | 'suspect' | 'more' {
    const account = this.#account;
    const oldest = account?.debts[0];
    const suspect = this.tailMayCome;
    this.#tail = undefined;
    if (!account || !oldest) return suspect ? 'suspect' : 'settled';
    const { burst } = oldest.shape;
    if (!suspect && !burst?.more) {
      if (account.debts.length === 1) this.#account = undefined;
      else settleOldest(account, oldest, now);
      return 'settled';
    }
    account.arrival = new Arrival();
    if (suspect || !burst) return 'suspect';
    oldest.shape = { ...oldest.shape, burst: { ...burst, more: burst.more - 1 } };
    account.until = now + burst.gap;
    return 'more';
  }

  /** A reader has stopped at a given length. A read may take what follows, and the next message drops it. */
  brokeOff(expectation: Expectation, now: number): void {
    if (!this.#account) this.#owe('user', { ...expectation, shape: { ...expectation.shape, unmarked: true } }, now);
  }

  /** The wait of a step is over, and the device is silent or, before a write, still talking. */
  gaveUp({ silence }: Drop, device: 'silent' | 'talking', now: number): void {
    const account = this.#account;
    if (!account) return;
    account.doubting = false;
    // If a reply that flowed before a write is silent after it, the device has dropped it.
    if (device === 'talking' && this.owed && account.arrival.isInBlock) this.reshaped({ ...this.owed, binary: true });
    if (device === 'talking') account.arrival.mayStartAnew();
    if (device === 'talking' || silence === 'fail') return;
    const [unmarked, broken] = [this.owed?.unmarked, account.arrival.begun === 'yes'];
    if (broken && !unmarked) this.#tail = this.owed?.binary || account.arrival.isInBlock ? 'binary' : 'text';
    account.arrival = new Arrival();
    account.fruitlessPause = Math.max(account.fruitlessPause, now - account.lastUsed);
    if (unmarked || broken) account.debts.shift();
    if (account.debts.length === 0) this.#account = undefined;
    if (silence === 'forget' || account.isLost(now))
      Object.assign(account, { writtenOff: true, landmark: undefined, landmarkFor: undefined });
  }

  /** A device clear has emptied the device's input and output. */
  cleared(): void {
    this.#changes.count++;
    this.#halfMessage = false;
    this.#forget();
  }

  #forget(): void {
    this.#account = this.#unread = this.#perhaps = undefined;
    this.#tail = undefined;
  }

  #owe(asker: Debt['asker'], expectation: Expectation, now: number): Account {
    return (this.#account ??= new Account()).owe(asker, expectation, now);
  }

  /** Whether every owed reply answers this message, and nothing that they measure can have changed since. */
  #repeats(message: Uint8Array | undefined): boolean {
    const question = this.#account?.question;
    if (!message || !question?.message) return false;
    return question.changes === this.#changes.count && sameBytes(question.message, message);
  }

  /** A read with no termination took a whole reply and then timed out. This termination shows that it had ended. */
  #endedUnnoticed(termination: string): boolean {
    const { owed } = this;
    return (
      termination !== '' && owed?.termination === '' && !owed.binary && !!this.#account?.arrival.endsWith(termination)
    );
  }
}

/**
 * A read may take a late reply. Three things are dropped first: the tail of a half-read reply, the answer to a question of
 * the library's, and a superseded reply that the reader could not swap for a later one, as a stream cannot.
 */
function beforeRead(account: Account, oldest: Debt, { kind, settings }: Intent, now: number): Step {
  const { binary, burst } = oldest.shape;
  const irrevocable = oldest.superseded && (kind === 'stream' || binary === true || burst !== undefined);
  const forbidden = irrevocable || account.debts.some(({ asker }) => asker === 'library');
  if (account.arrival.begun === 'no' && !forbidden) return GO;
  return account.doubting ? drop(account.until, 'forget') : drop(now + settings.timeout, 'fail');
}

function beforeSending(account: Account, oldest: Debt, intent: Intent, repeats: boolean, now: number): Step {
  const { kind, settings } = intent;
  if (kind === 'trigger' && (oldest.shape.unmarked || account.recover === 'none')) return GO;
  if (oldest.shape.unmarked) return drop(now, 'keep');
  if (account.recover === 'clear' || settings.recover === 'clear') return { action: 'clear' };
  return kind === 'query' ? beforeQuery(account, intent, repeats, now) : beforeWrite(account, intent, now);
}

/** A write or a trigger does not wait, unless reads keep ending in doubt: only a pause can get them out of that. */
function beforeWrite(account: Account, intent: Intent, now: number): Step {
  if (account.doubts > 1) return waitOut(account, intent, now);
  const unwanted = account.arrival.begun !== 'no' || (account.debts[0]?.asker === 'library' && account.isLost(now));
  const looks = unwanted || (asksAgain(account, intent) && worthALook(account, now));
  return looks ? look(account, intent, now) : GO;
}

/** In order: finish or begin asking for the landmark; wait, for a different query; and for a repeat, at most look. */
function beforeQuery(account: Account, intent: Intent, repeats: boolean, now: number): Step {
  if (account.landmarkFor && account.leftOver) return waitOut(account, intent, now);
  if (account.landmarkFor && now < account.until) return drop(account.until, 'fail');
  if (account.landmark) return { action: 'askLandmark' };
  if (!repeats) return waitOut(account, intent, now);
  if (account.arrival.begun !== 'no') return drop(now + LEAST_WAIT, 'keep');
  const looks = account.leftOver
    ? worthALook(account, now)
    : now - account.lastUsed > Math.max(account.patience, RETRY_PAUSE);
  return looks ? look(account, intent, now) : GO;
}

/** Waits until the owed replies are due. The library's questions are always answered, so they get more time. */
function waitOut(account: Account, { settings }: Intent, now: number): Drop {
  const least = account.debts[0]?.asker === 'library' ? finite(settings.timeout) : LEAST_WAIT;
  if (!account.awaited) account.until = Math.max(account.until, now + least);
  account.awaited = true;
  return drop(account.until, 'forget');
}

/** Drops what is ready, without waiting. Once is enough. */
const look = ({ lookedFor }: Account, intent: Intent, now: number): Step =>
  lookedFor === intent ? GO : { ...drop(now, 'keep'), hurried: intent.kind !== 'query' };

/** Whether a write or a trigger is likely to be followed by a read. Any other goes out with nothing before it. */
const asksAgain = ({ question }: Account, { message }: Intent): boolean =>
  asksForReply(message) || (!!message && !!question?.message && sameBytes(question.message, message));

/**
 * A look that finds nothing makes a SCPI device log an error. So looks come only after the 1st, 2nd, 4th, 8th... message,
 * after a pause twice as long as any that gave nothing before, and once the reply counts as lost.
 */
const worthALook = (account: Account, now: number): boolean =>
  isPowerOfTwo(account.passed) || now - account.lastUsed > 2 * account.fruitlessPause + 1 || account.isLost(now);

/** A new write or trigger has asked for a reply, so a read must make sure that it gives that one. */
function supersede(account: Account, repeats: boolean, now: number): void {
  // The same write after an unsubscribe is the same query again, and its subscriber will not wait for a whole timeout.
  const hurried = repeats && (account.leftOver || account.lastUsed < account.until);
  if (hurried) account.doubtUntil = now + SHARE_OF_PATIENCE * account.patience;
  for (const debt of account.debts) debt.superseded = !(hurried && account.leftOver);
}

/**
 * The oldest reply has come and others are still owed. A device works on them one by one, so their time starts again. They
 * get their own timeout, or as long as this one took, up to twice that timeout.
 */
function settleOldest(account: Account, oldest: Debt, now: number): void {
  const { landmark, landmarkFor, allowed, arrival } = account;
  const slowAsBefore = Math.min(now - oldest.askedAt + LEAST_WAIT, 2 * allowed);
  account.debts.shift();
  account.limit(now);
  // If only the newest reply can still come, an older one's later deadline no longer counts.
  if (oldest.superseded && account.debts.length === 1) account.until = now;
  account.until = Math.max(account.until, now + Math.max(allowed, slowAsBefore));
  Object.assign(account, { arrival: new Arrival(), leftOver: true, awaited: true, lookedFor: undefined });
  account.doubting = oldest.superseded;
  if (oldest.superseded) account.doubts++;
  if (!landmark || !landmarkFor || ![landmark.ours, landmark.users, 0].includes(arrival.register ?? NaN)) return;
  // The landmark was asked for twice, with a write between. That was the first answer, and the write's reply comes next.
  if (oldest.asker === 'library' && account.debts.some(({ asker }) => asker === 'user')) return;
  // That was the landmark, or else a reply that looks like it, and then the landmark follows at once.
  const unmistakable = landmarkFor === 'repeat' && arrival.register === landmark.ours && account.debts.length === 1;
  account.until = unmistakable ? now : now + LEAST_WAIT + 2 * landmark.answerTime;
}
