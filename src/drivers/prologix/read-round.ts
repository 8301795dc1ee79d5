import { quote } from '../../ieee488/bytes.js';
import { type Adapter, isRefusal, type Marker, patienceFor } from './adapter.js';
import { Failure, linkLost } from './failure.js';
import type { Plan } from './read-plan.js';
import type { Reply } from './reply.js';

const MAX_SURPLUS = 64 * 2 ** 20;

const TICK = 20;
/** Silence this long, beyond the link's own delay, is a pause and not jitter. */
const PAUSE = 80;
/** Silence is believed only after so many looks, since a blocked event loop hears nothing either. */
const LOOKS = 3;
const LONGEST_REFUSAL = 32;

const UNCLEAR_END = new Failure(
  'EABO',
  'The talker paused where the adapter cannot tell a binary byte from the end of the reply. Ask again.',
  true,
);

/** What came of a round. */
interface Heard {
  /** The last of the output before the marker; all before it has gone to the reply. */
  readonly tail: string;
  readonly length: number;
  /** The marker was held up after the last byte, as when the adapter waits in vain for another. */
  readonly waited: boolean;
  readonly interrupted: boolean;
}

const endsWith = (text: string, last: string | undefined): boolean => last !== undefined && text.endsWith(last);

/** How long the adapter must be silent before anything is sent, given that input may cut the read short. */
function silenceBeforeMarker({ model }: Adapter, reply: Reply, plan: Plan, tail: string): number {
  const wholeWait = plan.wait + TICK;
  if (plan.endByte === undefined) return endsWith(tail, plan.terminator) ? 0 : wholeWait;
  if (tail.length < 2 || !endsWith(tail, plan.endByte)) return wholeWait;
  if (!model.mayCutReads) return 0;
  return { natural: 0, unknown: Math.min(PAUSE, wholeWait), early: wholeWait }[reply.endingAfter(tail.slice(0, -1))];
}

/** The time since something was last sent or heard. */
class Silence {
  #since = performance.now();
  #looks = 0;

  look(): void {
    this.#looks++;
  }

  lasted(milliseconds: number): boolean {
    return this.#looks >= Math.min(LOOKS, milliseconds / TICK) && performance.now() - this.#since >= milliseconds;
  }
}

/** Passes the adapter's output to the reply, up to a marker that is sent once the read seems to be over. */
async function listen(adapter: Adapter, reply: Reply, plan: Plan, interrupt: () => boolean): Promise<Heard> {
  const { wire } = adapter;
  const pausedAt = new Set<number>();
  let marker: Marker | undefined;
  let interrupted = false;
  let tail = '';
  let length = 0;
  let silence = new Silence();
  while (!marker || !tail.endsWith(marker.answer)) {
    if (!marker) {
      interrupted = !silence.lasted(silenceBeforeMarker(adapter, reply, plan, tail));
      // A marker that caught up with the read's own lines would overrun an Arduino's buffer.
      const linesTaken = length > 0 || silence.lasted(PAUSE);
      if (!interrupted || (linesTaken && interrupt())) {
        marker = adapter.marker();
        silence = new Silence();
        wire.send([...adapter.leadIn, ...marker.lines]);
      }
    }
    const more = await wire.receive(TICK);
    if (more === '') {
      silence.look();
      if (silence.lasted(patienceFor(plan.wait))) throw wire.stalled();
      continue;
    }
    if (marker && silence.lasted(PAUSE + 2 * adapter.roundTrip)) pausedAt.add(length);
    silence = new Silence();
    length += more.length;
    tail += more;

    // Kept back: what may be the marker, the end byte, and the byte that it would mark; or a refusal.
    const reserve = marker?.answer.length ?? 0;
    const kept = reserve + (length <= LONGEST_REFUSAL + reserve ? LONGEST_REFUSAL : 2);
    const certain = tail.slice(0, -kept);
    tail = tail.slice(-kept);
    reply.push(certain);
    if (reply.surplus > MAX_SURPLUS)
      throw wire.lose(linkLost(`A talker sent over ${MAX_SURPLUS} bytes that nobody read. Make it end its messages.`));
  }
  length -= marker.answer.length;
  return { tail: tail.slice(0, -marker.answer.length), length, waited: pausedAt.has(length), interrupted };
}

/**
 * One `++read` of the selected device. The adapter passes on bare bytes, adds the end byte if it saw EOI, and says
 * nothing when it gives up. So a marker shows where its output stops, and only an end byte just before that counts.
 * `interrupt` says whether to try to end the read while the talker may still be sending.
 */
export async function readRound(adapter: Adapter, reply: Reply, plan: Plan, interrupt: () => boolean): Promise<void> {
  const start = performance.now();
  adapter.wire.take();
  adapter.wire.send(plan.lines);
  const { tail, length, waited, interrupted } = await listen(adapter, reply, plan, interrupt);

  const data = tail.slice(0, -1);
  const { mayCutReads } = adapter.model;
  const ending = reply.endingAfter(data);
  const tooQuickToGiveUp = !mayCutReads && performance.now() - start < plan.wait - 1;
  const marked = data !== '' && endsWith(tail, plan.endByte);
  if (!marked && !interrupted && endsWith(tail, plan.terminator)) reply.sendsEoi ??= false;

  if (length === tail.length && isRefusal(tail))
    reply.spoil(new Failure('EDVR', `The adapter answered ${quote(tail)} to a read. Check its firmware.`));
  else if (!marked) reply.push(tail);
  else if (ending === 'natural' || tooQuickToGiveUp) reply.push(data, true);
  else if (ending === 'early') reply.pushDoubtful(data, tail.slice(-1));
  else if (waited || (interrupted && mayCutReads)) reply.spoil(UNCLEAR_END);
  else reply.push(data, true);
}
