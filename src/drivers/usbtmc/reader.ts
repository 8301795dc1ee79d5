import { setTimeout as sleep } from 'node:timers/promises';
import type { Subscription } from 'rxjs';
import type { Read } from '../../contract/contract.js';
import { afterInBackground } from '../../support/time.js';
import type { Attempt } from '../single/attempt.js';
import type { Inbox } from '../single/inbox.js';
import { Answer } from './answer.js';
import type { Pipes } from './pipes.js';
import type { Quirks } from './quirks.js';

const MOST_ASKED = 2 ** 20;
/** How long a request stands after its read was given up. An abort can lose bytes, and another read often follows. */
const LINGER = 500;
/** The pause after an answer that had nothing, for an instrument that gives those in place of waiting. */
const EMPTY_PAUSE = 5;

/** Fetches replies, and sees to it that no request stands when something else is to be sent. */
export class Reader {
  /** The tag of the last message that a bridge was sent, and whether an abort has cut that message short. */
  readonly written: { tag: number | undefined; cut: boolean } = { tag: undefined, cut: false };
  /** Undefined when there is none. At first it is unknown: a program may have ended in the middle of a read. */
  #answer: Answer | 'unknown' | undefined = 'unknown';
  #aborting: Promise<void> | undefined;
  #linger: Subscription | undefined;

  constructor(
    private readonly pipes: Pipes,
    private readonly inbox: Inbox,
    private readonly quirks: Quirks,
    private readonly stopsAtTerminator: boolean,
  ) {}

  async fetch(read: Read, attempt: Attempt): Promise<void> {
    this.#linger?.unsubscribe();
    const last = this.#answer;
    if (this.#aborting || last === 'unknown' || last?.state === 'garbled') await attempt.offTheClock(this.quiet());
    if (!this.inbox.empty) return;
    const answer = this.#answer instanceof Answer && this.#answer.underWay ? this.#answer : this.#request(read);
    try {
      await attempt.waitUnlessAborted(answer.step());
      if (answer.state === 'open' && !this.inbox.holdsReply) await sleep(EMPTY_PAUSE);
    } finally {
      // A loss of the device is reported where it happens.
      if (this.#busy(answer))
        this.#linger = afterInBackground(LINGER, () => void this.#giveUp().catch(() => undefined));
    }
  }

  /** Aborts the request that stands, if any. */
  quiet(): Promise<void> {
    this.#linger?.unsubscribe();
    return (this.#aborting ??= this.#abort().finally(() => (this.#aborting = undefined)));
  }

  /** As `quiet`, but a link that was never used stays untouched. */
  close(): Promise<void> {
    return this.#answer === 'unknown' ? Promise.resolve() : this.quiet();
  }

  /** A transfer that has begun is left to a slow reader, since an abort would lose its rest. */
  async #giveUp(): Promise<void> {
    if (this.#answer instanceof Answer && /^(?:unasked|awaited)$/.test(this.#answer.state)) await this.quiet();
  }

  /** In the middle of a message a bridge keeps its instrument addressed to talk, and would not address it again. */
  #busy({ state }: Answer): boolean {
    return state !== 'ended' && (state !== 'open' || this.quirks.bridge);
  }

  /** An instrument is asked for all that it has, since some cannot go on where they stopped. A bridge would wait for it. */
  #request({ count, terminator }: Read): Answer {
    return (this.#answer = new Answer(this.pipes, this.inbox, this.quirks, {
      count: this.quirks.bridge ? Math.min(count, MOST_ASKED) : MOST_ASKED,
      terminator: this.stopsAtTerminator ? terminator : undefined,
    }));
  }

  async #abort(): Promise<void> {
    const answer = this.#answer === 'unknown' ? undefined : this.#answer;
    if (this.#answer === 'unknown' || (answer && this.#busy(answer))) {
      await answer?.cancel();
      if (!answer || (answer.state !== 'unasked' && this.#busy(answer))) await this.#abortRequest(answer);
    }
    this.#answer = undefined;
  }

  async #abortRequest(answer: Answer | undefined): Promise<void> {
    const { pipes, written } = this;
    const { begun, current } = await pipes.beginAbortIn(answer?.tag ?? 0);
    written.cut ||= current !== undefined && current === written.tag;
    if (answer || begun) await pipes.drain();
    if (begun) await pipes.finishAbortIn();
  }
}
