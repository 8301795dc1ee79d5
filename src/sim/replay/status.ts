import { filter, type Observable, Subscription, take } from 'rxjs';
import { clock } from '../../driver/time.js';
import { RQS } from '../../ieee488/status-byte.js';
import type { Port } from '../instrument.js';
import type { Poll, Scene } from './script.js';

/** How long past its time a request waits for what came before it in the recording, in case that never comes. */
const GRACE = 1000;
/** A poll that comes before half its recorded delay, less this, is taken for one of the board's own. */
const SLACK = 10;

/** What the devices of one replay know of each other. */
export interface Stage {
  readonly begun: WeakSet<Scene>;
  readonly begins$: Observable<Scene>;
}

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
    this.#polls = [...overdue.map(({ byte, role }) => ({ byte, role, delay: 0 })), ...polls];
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
    const { byte } = this.#raised ?? { byte: this.#byte };
    this.#raised = undefined;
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
  #plan(): void {
    this.#waiting.unsubscribe();
    for (let poll = this.#polls[this.#next]; poll && !this.#raised; poll = this.#polls[this.#next]) {
      const byClock = poll.role !== 'asked' || isRequest(poll);
      if (!byClock && this.#next > this.#lastRequest) return;
      const cause = poll.cause && !this.stage.begun.has(poll.cause.scene) ? poll.cause : undefined;
      const wait = this.#start + poll.delay + (byClock && !cause ? 0 : GRACE) - clock();
      if (wait > 0) {
        this.#await(poll, wait, cause);
        return;
      }
      this.#reach(poll);
    }
  }

  #await(poll: Poll, wait: number, cause: Poll['cause']): void {
    const waiting = (this.#waiting = new Subscription());
    const arrive = (): void => {
      this.#reach(poll);
      this.#plan();
    };
    waiting.add(this.port.after(wait, arrive));
    if (!cause) return;
    const caused$ = this.stage.begins$.pipe(
      filter((scene) => scene === cause.scene),
      take(1),
    );
    waiting.add(
      caused$.subscribe(() =>
        cause.delay > 0 ? waiting.add(this.port.after(cause.delay, arrive)) : this.port.act(arrive),
      ),
    );
  }
}
