import { Subscription } from 'rxjs';
import { clock } from '../../support/time.js';
import { RQS } from '../../ieee488/status-byte.js';
import type { Port } from '../instrument.js';
import type { Poll, Scene } from './script.js';
import type { Stage } from './stage.js';

/** How long past its time a request waits for what came before it in the recording, in case that never comes. */
const GRACE = 1000;
/** A poll that comes before half its recorded delay, less this, is taken for one of the board's own. */
const SLACK = 10;

const isRequest = ({ byte }: Poll): boolean => (byte & RQS) !== 0;

/**
 * A replayed device's status byte and SRQ. The program's own polls get their recorded answers in turn. What the board
 * found by itself happens by the clock, since how often the board polls differs from run to run.
 */
export class StatusPlayer {
  #byte = 0;
  #polls: readonly Poll[] = [];
  #next = 0;
  #start = 0;
  #lastRequest = -1;
  /** How many of the polls are left over from earlier scenes. */
  #overdue = 0;
  /** The request that waits to be polled. */
  #raised: Poll | undefined;
  #waiting = new Subscription();

  constructor(
    private readonly port: Port,
    private readonly stage: Stage,
    private readonly polledUnasked: boolean,
  ) {}

  begin({ polls }: Scene): void {
    // A subscriber gets every request, also where the replay runs ahead of the recording.
    const overdue = this.#polls.slice(this.#next).filter((poll) => poll.role === 'unasked' && isRequest(poll));
    this.#polls = [...overdue, ...polls];
    this.#overdue = overdue.length;
    this.#lastRequest = this.#polls.findLastIndex(isRequest);
    [this.#next, this.#start, this.#byte] = [0, clock(), 0];
    if (this.#raised?.role === 'awaited') this.#raise(undefined);
    this.#plan();
  }

  /** Moves on to the answer that the program's next poll got. */
  beforePoll(): void {
    const poll = this.#polls[this.#next];
    if (this.#raised || poll?.role !== 'asked') return;
    if (!this.polledUnasked || clock() - this.#start >= poll.delay / 2 - SLACK) this.#reach(poll);
  }

  answer(): number {
    const request = this.#raised;
    const byte = request?.byte ?? this.#byte;
    this.#raised = undefined;
    if (request) this.stage.note(request);
    this.#plan();
    return byte;
  }

  #reach(poll: Poll): void {
    this.#next++;
    this.#byte = poll.byte;
    if (isRequest(poll)) this.#raise(poll);
  }

  #raise(request: Poll | undefined): void {
    this.#raised = request;
    this.port.requestService(request !== undefined);
  }

  /** Reaches each status whose time has come, and waits for the next. */
  #plan(now = clock()): void {
    this.#waiting.unsubscribe();
    for (let poll = this.#polls[this.#next]; poll && !this.#raised; poll = this.#polls[this.#next]) {
      const time = this.#next < this.#overdue ? now : this.#timeOf(poll);
      if (time > now) {
        if (time < Infinity) this.#await(poll, time);
        return;
      }
      this.stage.diverged ||= this.#isOutOfTurn(poll);
      this.#reach(poll);
    }
  }

  #await(poll: Poll, time: number): void {
    this.#waiting = new Subscription();
    this.#waiting.add(this.port.after(Math.max(time - clock(), 0), () => this.#plan(Math.max(time, clock()))));
    if (this.#isHeld(poll)) this.#waiting.add(this.stage.changes$.subscribe(() => this.port.act(() => this.#plan())));
  }

  /** When the status is reached, unless something that it waits for happens first. */
  #timeOf(poll: Poll): number {
    const { role, delay, cause } = poll;
    const time = this.#start + delay;
    if (role === 'asked' && !isRequest(poll)) return this.#next < this.#lastRequest ? time + GRACE : Infinity;
    if (this.#isHeld(poll)) return time + GRACE;
    return cause ? (this.stage.timeOf(cause.scene) ?? time) + cause.delay : time;
  }

  /** Whether something that came before it in the recording is yet to happen. */
  #isHeld(poll: Poll): boolean {
    return this.#isOutOfTurn(poll) || (!!poll.cause && this.stage.timeOf(poll.cause.scene) === undefined);
  }

  #isOutOfTurn({ follows }: Poll): boolean {
    const { stage } = this;
    return (
      !!follows && !stage.diverged && stage.active.has(follows.device) && stage.timeOf(follows.request) === undefined
    );
  }
}
