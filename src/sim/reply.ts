import { isObservable, Observable, Subscription, takeUntil } from 'rxjs';
import { show } from '../support/check.js';
import { toBytes } from '../ieee488/bytes.js';
import type { Port } from './instrument.js';

/** Latin-1 text, bytes or a number; or an observable of the reply's pieces, until whose end the instrument is busy. */
export type Reply = string | Uint8Array | number | Observable<unknown>;

/** A function that may return a reply. */
export type Replying<Arguments extends unknown[]> =
  ((...parameters: Arguments) => Reply | undefined) | ((...parameters: Arguments) => void);

export const BEYOND_LATIN_1 = /[\u0100-\uffff]/;
const MAX_BACKLOG = 65_536;

/** One value from a handler as output. Only text and bytes count, and where a reply is `expected`, numbers too. */
export function toPiece(value: unknown, expected: boolean): string | Uint8Array | undefined {
  if (typeof value === 'string' && BEYOND_LATIN_1.test(value)) throw new Error('the reply is not Latin-1 text');
  if (typeof value === 'string' || value instanceof Uint8Array || value === undefined) return value;
  if (typeof value === 'object' && value !== null && 'then' in value)
    throw new Error('the handler gave a promise, which needs from()');
  if (!expected) return undefined;
  if (typeof value === 'number') return String(value);
  throw new Error(`the handler gave ${show(value)}, which is not text or bytes`);
}

/** Gathers a reply's pieces, so that text which is ready together crosses the bus together. */
export class ReplyWriter {
  /** Whether a reply has begun and not ended. */
  open = false;
  readonly #port: Port;
  readonly #flushed: () => void;
  /** The last piece is kept back for a moment, since EOI may have to go with it. */
  #held: string | Uint8Array = '';
  #timer: Subscription | undefined;

  constructor(port: Port, flushed: () => void) {
    this.#port = port;
    this.#flushed = flushed;
  }

  add(piece: string | Uint8Array): void {
    if (this.#port.backlog >= MAX_BACKLOG) throw new Error(`${MAX_BACKLOG} pieces of the reply are unread`);
    this.open = true;
    this.#gather(piece);
  }

  /** Sends what has been gathered later in this same moment, unless the reply ends first. */
  flushSoon(): void {
    if (this.#held.length === 0) return;
    this.#timer ??= this.#port.after(0, () => {
      this.#send(false, true);
      this.#flushed();
    });
  }

  end(terminator: string, eoi: boolean): void {
    if (!this.open) return;
    this.open = false;
    this.#gather(terminator);
    this.#send(eoi, false);
  }

  /** Drops all output, and tells whether there was any. */
  drop(): boolean {
    const { open } = this;
    this.open = false;
    this.#take();
    return this.#port.discard() || open;
  }

  #gather(piece: string | Uint8Array): void {
    if (typeof piece === 'string' && typeof this.#held === 'string') this.#held += piece;
    else if (piece.length > 0) {
      this.#send(false, true);
      this.#held = piece;
    }
  }

  #send(eoi: boolean, more: boolean): void {
    const piece = this.#take();
    this.#port.send(typeof piece === 'string' ? toBytes(piece) : piece, eoi, more);
  }

  #take(): string | Uint8Array {
    const piece = this.#held;
    this.#held = '';
    this.#timer?.unsubscribe();
    this.#timer = undefined;
    return piece;
  }
}

export interface ReplyObserver {
  /** It may throw, which ends the reply as a failure. */
  piece(value: unknown): void;
  failed(thrown: unknown): void;
  /** Called last, only for a reply that `follow` returned a subscription for. */
  ended(): void;
}

/** Runs a handler and passes on what it gives. Returns a subscription if it has not ended by then. */
export function follow(port: Port, handler: () => unknown, observer: ReplyObserver): Subscription | undefined {
  try {
    const result = handler();
    if (isObservable(result)) return subscribe(port, result, observer);
    observer.piece(result);
  } catch (thrown) {
    observer.failed(thrown);
  }
  return undefined;
}

function subscribe(port: Port, values$: Observable<unknown>, observer: ReplyObserver): Subscription | undefined {
  const running = new Subscription();
  let waiting = false;
  const guarded = (work: () => void): void =>
    port.act(() => {
      if (running.closed) return;
      try {
        work();
      } catch (thrown) {
        end(() => observer.failed(thrown));
      }
    });
  const end = (last?: () => void): void => {
    running.unsubscribe();
    last?.();
    if (waiting) observer.ended();
  };
  // Unlike `running.add`, this also stops a source that is still emitting inside `subscribe`.
  const stopped$ = new Observable<void>((subscriber) => running.add(() => subscriber.next()));
  values$.pipe(takeUntil(stopped$)).subscribe({
    next: (value) => guarded(() => observer.piece(value)),
    error: (thrown: unknown) => guarded(() => end(() => observer.failed(thrown))),
    complete: () => guarded(end),
  });
  if (running.closed) return undefined;
  waiting = true;
  port.lifetime.add(running);
  return running;
}
