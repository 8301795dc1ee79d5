import { afterListening } from '../../support/time.js';
import { type Failure, linkLost } from './failure.js';

/** A socket or a serial port. Bytes travel as Latin-1 text. */
export interface Port {
  readonly name: string;
  /** Settles when the port is open. A failure goes to `PortEvents.lost` instead. */
  readonly opened: Promise<void>;
  write(text: string): void;
  /** Says that output is due, for a port that cannot listen all the time. */
  expect?(): void;
  /** Never rejects. */
  close(): Promise<void>;
}

export interface PortEvents {
  readonly data: (text: string) => void;
  readonly lost: (failure: Failure) => void;
}

export type OpenPort = (events: PortEvents) => Port;

/** The most that may pile up while nothing is asked of the adapter. */
const MAX_UNASKED = 16 * 2 ** 20;
/** How much of the latest output `until` keeps. */
const WINDOW = 2048;
/** For how long output may keep coming without the answer that is due. */
const LONGEST_ANSWER = 10_000;
/** A blocked event loop may have held up the question too, so silence is believed only after this much more. */
const SECOND_LOOK = 100;

/** The byte stream to and from an adapter, used by one task at a time. */
export class Wire {
  /** What ends each line that is sent. */
  lineEnd = '\n';
  readonly #port: Port;
  readonly #onLoss: (failure: Failure) => void;
  #inbox = '';
  #failure: Failure | undefined;
  #wake: (() => void) | undefined;
  #closed: Promise<void> | undefined;

  constructor(open: OpenPort, onLoss: (failure: Failure) => void) {
    this.#onLoss = onLoss;
    this.#port = open({ data: (text) => this.#arrive(text), lost: (failure) => void this.lose(failure) });
  }

  get name(): string {
    return this.#port.name;
  }

  get lost(): boolean {
    return this.#failure !== undefined;
  }

  async opened(limit: number): Promise<void> {
    const opened = this.#port.opened.then(() => true);
    const isOpen = await Promise.race([opened, this.#pause(limit).then(() => false)]);
    this.#wake?.();
    if (!isOpen) this.lose(linkLost(`${this.name} did not open within ${limit} ms. Check its name and the cable.`));
    this.#check();
  }

  send(lines: readonly string[]): void {
    this.#check();
    this.#port.write(lines.join(this.lineEnd) + this.lineEnd);
  }

  /** Whatever has come, waiting so long for it. Empty after silence. */
  async receive(wait: number): Promise<string> {
    if (this.#inbox === '' && !this.lost) {
      this.#port.expect?.();
      await this.#pause(wait);
    }
    this.#check();
    return this.take();
  }

  /** Whatever has come already. */
  take(): string {
    const text = this.#inbox;
    this.#inbox = '';
    return text;
  }

  /** The next line that is not blank; none if the adapter is silent for `patience`. What follows it stays. */
  async line(end: string, patience: number): Promise<string | undefined> {
    let text = '';
    while (!text.includes(end) && text.length < WINDOW) {
      const more = await this.#hear(patience);
      if (more === '') break;
      text = (text + more).replace(/^[\r\n]+/, '');
    }
    const length = text.indexOf(end);
    this.#inbox = text.slice(length < 0 ? 0 : length + end.length) + this.#inbox;
    return length < 0 ? undefined : text.slice(0, length);
  }

  /** Whether nothing comes for so long. What does come stays. */
  async isSilentFor(wait: number): Promise<boolean> {
    const text = await this.receive(wait);
    this.#inbox = text + this.#inbox;
    return text === '';
  }

  /** The latest output, once it is `complete`, the adapter has been silent for `patience`, or `limit` has passed. */
  async until(
    complete: (text: string) => boolean,
    patience: number,
    limit = patience + LONGEST_ANSWER,
  ): Promise<string> {
    const deadline = performance.now() + limit;
    let text = '';
    do {
      const more = await this.#hear(patience);
      if (more === '') break;
      text = (text + more).slice(-WINDOW);
    } while (!complete(text) && performance.now() < deadline);
    return text;
  }

  /** Gives the link up. Returns the first cause, to be thrown. */
  lose(failure: Failure): Failure {
    if (this.#failure) return this.#failure;
    this.#failure = failure;
    this.#onLoss(failure);
    this.#wake?.();
    return failure;
  }

  /** Gives the link up because an answer did not come. */
  stalled(): Failure {
    return this.lose(
      linkLost(`The adapter at ${this.name} stopped answering. Check its cable, and that no other program uses it.`),
    );
  }

  close(): Promise<void> {
    this.#failure ??= linkLost('The board was closed.');
    this.#wake?.();
    return (this.#closed ??= this.#port.close());
  }

  async #hear(patience: number): Promise<string> {
    return (await this.receive(patience)) || this.receive(SECOND_LOOK);
  }

  #check(): void {
    if (this.#failure) throw this.#failure;
  }

  #arrive(text: string): void {
    if (this.lost) return;
    this.#inbox += text;
    if (this.#inbox.length > MAX_UNASKED)
      this.lose(linkLost(`${this.name} sent more than ${MAX_UNASKED} bytes unasked. Check that it is a GPIB adapter.`));
    this.#wake?.();
  }

  #pause(wait: number): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        timer.unsubscribe();
        this.#wake = undefined;
        resolve();
      };
      const timer = afterListening(wait, wake);
      this.#wake = wake;
    });
  }
}
