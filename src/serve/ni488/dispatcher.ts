import { randomInt } from 'node:crypto';
import { constants } from 'node:os';
import { defaultIfEmpty, defer, map, type Observable, of, type Subscription, takeUntil, tap } from 'rxjs';
import type { Board } from '../../board/api.js';
import { toText } from '../../ieee488/bytes.js';
import type { GpibError } from '../../ieee488/errors.js';
import type { Reply, Request } from '../../protocols/ni488/wire.js';
import { CALLS } from './calls.js';
import { Descriptor } from './descriptor.js';
import { plain, refused, replyingToErrors } from './replies.js';
import { SharedBoard } from './shared-board.js';

const { EBADF, EMFILE, ENOENT } = constants.errno;

/** For all programs together. */
export const MAX_DESCRIPTORS = 256;
const MAX_NAME = 64;

export interface Listeners {
  /** Hears why a call failed, which the program learns only as a number. */
  readonly onError?: ((error: GpibError) => void) | undefined;
  /** Called when a board's last descriptor has been taken offline with `ibonl 0`. The board stays open. */
  readonly onOffline?: ((board: Board) => void) | undefined;
}

/** The boards by name, and the descriptors that programs have for them. */
export class Dispatcher {
  readonly #boards: ReadonlyMap<string, SharedBoard>;
  readonly #descriptors = new Map<number, Descriptor>();
  readonly #listeners: Listeners;
  readonly #onError = (error: GpibError): void => this.#listeners.onError?.(error);
  /** A number from another server's time must not be taken for one of these. */
  #lastNumber = randomInt(2 ** 30);

  constructor(boards: Readonly<Record<string, Board>>, listeners: Listeners) {
    this.#boards = new Map(Object.entries(boards).map(([name, board]) => [name, new SharedBoard(board)]));
    this.#listeners = listeners;
  }

  /** Emits one reply and never fails. A descriptor that the request opens ends with `lifetime` at the latest. */
  answer(request: Request, lifetime: Subscription): Observable<Reply> {
    return defer(() => this.#route(request, lifetime)).pipe(replyingToErrors(this.#onError));
  }

  #route(request: Request, lifetime: Subscription): Observable<Reply> {
    if (request.call === 'ibfind') return this.#open(toText(request.data.subarray(0, MAX_NAME)), lifetime);
    const descriptor = this.#descriptors.get(request.descriptor);
    if (!descriptor) return of(refused('EDVR', EBADF));
    if (request.call === 'ibonl') return this.#online(request, descriptor);
    const handler = CALLS.get(request.call);
    if (!handler) return of(refused('ECAP'));
    return handler(descriptor, request).pipe(takeUntil(descriptor.closed$), defaultIfEmpty(refused('EDVR', EBADF)));
  }

  #open(name: string, lifetime: Subscription): Observable<Reply> {
    const shared = this.#boards.get(name.toLowerCase());
    if (!shared) return of(refused('EDVR', ENOENT));
    const descriptor = new Descriptor(shared, this.#onError);
    return shared.open().pipe(
      map(({ ibsta }) => {
        if (this.#descriptors.size >= MAX_DESCRIPTORS) return refused('EDVR', EMFILE);
        const number = (this.#lastNumber = (this.#lastNumber + 1) % 2 ** 31);
        this.#descriptors.set(number, descriptor);
        lifetime.add(() => this.#close(number));
        return { ibsta, value: number };
      }),
    );
  }

  #close(number: number): void {
    const descriptor = this.#descriptors.get(number);
    this.#descriptors.delete(number);
    descriptor?.close();
  }

  /** `ibonl 0` resets what descriptors share only when no other one is left to depend on it. */
  #online({ descriptor: number, first: online }: Request, descriptor: Descriptor): Observable<Reply> {
    const { shared } = descriptor;
    descriptor.reset();
    if (online) return shared.reset().pipe(map(plain));
    this.#close(number);
    if ([...this.#descriptors.values()].some((other) => other.shared === shared))
      return descriptor.status().pipe(map(plain));
    return shared.reset().pipe(map(plain), tap({ complete: () => this.#listeners.onOffline?.(shared.board) }));
  }
}
