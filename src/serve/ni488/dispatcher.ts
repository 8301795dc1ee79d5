import { randomInt } from 'node:crypto';
import { constants } from 'node:os';
import { concatMap, defaultIfEmpty, defer, map, type Observable, of, type Subscription, takeUntil, tap } from 'rxjs';
import type { Board } from '../../board/api.js';
import { sameAddress } from '../../ieee488/address.js';
import { toText } from '../../ieee488/bytes.js';
import { badArgument, GpibError } from '../../ieee488/errors.js';
import type { Reply, Request } from '../../protocols/ni488/wire.js';
import { show } from '../../support/check.js';
import { addressAt } from './addresses.js';
import { BoardDescriptor } from './board-descriptor.js';
import { carryOut } from './calls.js';
import { DeviceDescriptor } from './device-descriptor.js';
import { type Entry, indexOf, lookUp } from './names.js';
import { onOrOff } from './options.js';
import { plain, refused, replyingToErrors } from './replies.js';
import { checkSetting } from './settings.js';
import { SharedBoard } from './shared-board.js';

const { EBADF, EMFILE, ENOENT } = constants.errno;

/** For all programs together. */
export const MAX_DESCRIPTORS = 256;
const MAX_NAME = 64;
const IBDEV_NUMBERS = 5;

type AnyDescriptor = BoardDescriptor | DeviceDescriptor;

export interface ServerOptions {
  /** The names beside gpib0, gpib1, ... that `ibfind` knows. */
  readonly names?: readonly Entry[] | undefined;
  /** Hears why a call failed, which the program learns only as a number. */
  readonly onError?: ((error: GpibError) => void) | undefined;
  /** Called when a board's last descriptor has been taken offline with `ibonl 0`. The board stays open. */
  readonly onOffline?: ((board: Board) => void) | undefined;
}

/** `ibdev` sends its arguments after the board's index as C's `int`s. */
function describedBy({ first: index, data }: Request): Entry {
  const numbers = new Int32Array(IBDEV_NUMBERS);
  new Uint8Array(numbers.buffer).set(data.subarray(0, numbers.byteLength));
  const [pad = 0, sad = 0, timeout = 0, eot = 0, eos = 0] = numbers;
  const settings = { ibtmo: checkSetting('ibtmo', timeout), ibeot: onOrOff(eot), ibeos: checkSetting('ibeos', eos) };
  return { index, address: addressAt('ibdev', pad, sad), settings };
}

/** The boards by index, and the descriptors that programs have for them and their devices. */
export class Dispatcher {
  readonly #boards = new Map<number, SharedBoard>();
  readonly #descriptors = new Map<number, AnyDescriptor>();
  readonly #options: ServerOptions;
  readonly #onError = (error: GpibError): void => this.#options.onError?.(error);
  /** A number from another server's time must not be taken for one of these. */
  #lastNumber = randomInt(2 ** 30);

  constructor(boards: Readonly<Record<string, Board>>, options: ServerOptions) {
    for (const [name, board] of Object.entries(boards)) {
      const index = indexOf(name);
      if (index === undefined) throw badArgument('serve', `${show(name)} is not one of gpib0 to gpib15.`);
      this.#boards.set(index, new SharedBoard(board, index));
    }
    this.#options = options;
  }

  /** Emits one reply and never fails. A descriptor that the request opens ends with `lifetime` at the latest. */
  answer(request: Request, lifetime: Subscription): Observable<Reply> {
    const descriptor = this.#descriptors.get(request.descriptor);
    return defer(() => this.#route(request, descriptor, lifetime)).pipe(
      replyingToErrors(this.#onError),
      map((reply) => (descriptor ? { ...reply, ibsta: descriptor.shown(reply.ibsta) } : reply)),
    );
  }

  #route(request: Request, descriptor: AnyDescriptor | undefined, lifetime: Subscription): Observable<Reply> {
    if (request.call === 'ibfind') return this.#open(this.#named(request), request.first !== 0, lifetime);
    if (request.call === 'ibdev') return this.#open(describedBy(request), true, lifetime);
    if (!descriptor) return of(refused('EDVR', EBADF));
    if (request.call === 'ibonl') return this.#online(request, descriptor);
    const reply$ = request.call === 'ibbna' ? this.#move(descriptor, request) : carryOut(descriptor, request);
    return reply$.pipe(takeUntil(descriptor.closed$), defaultIfEmpty(refused('EDVR', EBADF)));
  }

  #named({ call, data }: Request): Entry {
    const name = toText(data.subarray(0, MAX_NAME));
    const entry = lookUp(this.#options.names ?? [], name);
    if (entry) return entry;
    const reason = `No board or device is named ${show(name)}. Names other than gpib0 to gpib15 come from --config.`;
    throw new GpibError('EDVR', { operation: call, reason, ibcnt: ENOENT });
  }

  /** A missing board is not explained, since programs try every index to find the boards. */
  #open({ index, address, settings }: Entry, expectsCharge: boolean, lifetime: Subscription): Observable<Reply> {
    const shared = this.#boards.get(index);
    if (!shared) return of(refused('EDVR', ENOENT));
    const descriptor = address
      ? new DeviceDescriptor({ shared, address }, settings, this.#onError)
      : new BoardDescriptor(shared, expectsCharge, settings, this.#onError);
    return shared.open().pipe(
      map(({ ibsta }) => {
        if (this.#descriptors.size >= MAX_DESCRIPTORS) return refused('EDVR', EMFILE);
        const number = (this.#lastNumber = (this.#lastNumber + 1) % 2 ** 31);
        this.#descriptors.set(number, descriptor);
        lifetime.add(() => this.#close(number));
        return { ibsta: descriptor.shown(ibsta), value: number };
      }),
    );
  }

  #move(descriptor: AnyDescriptor, request: Request): Observable<Reply> {
    const { index, address } = this.#named(request);
    if (address || !(descriptor instanceof DeviceDescriptor))
      throw badArgument('ibbna', "It takes a device's descriptor and a board's name.");
    const shared = this.#boards.get(index);
    if (!shared) return of(refused('EDVR', ENOENT));
    return shared.open().pipe(
      tap(() => (descriptor.shared = shared)),
      concatMap(() => descriptor.status()),
      map(plain),
    );
  }

  #othersOn(shared: SharedBoard): AnyDescriptor[] {
    return [...this.#descriptors.values()].filter((other) => other.shared === shared);
  }

  /** A request that was found for a device goes with its last descriptor, so that the next program does not get it. */
  #close(number: number): void {
    const descriptor = this.#descriptors.get(number);
    this.#descriptors.delete(number);
    if (descriptor instanceof DeviceDescriptor) {
      const { shared, address } = descriptor;
      const alike = (other: AnyDescriptor): boolean =>
        other instanceof DeviceDescriptor && sameAddress(other.address, address);
      if (!this.#othersOn(shared).some(alike)) shared.requests.take(address);
    }
    descriptor?.close();
  }

  /** `ibonl 0` resets the board only for a program that took charge itself, and only when no descriptor is left. */
  #online({ descriptor: number, first: online }: Request, descriptor: AnyDescriptor): Observable<Reply> {
    const { shared } = descriptor;
    if (online) descriptor.reset();
    else this.#close(number);
    const status$ = descriptor.status().pipe(map(plain));
    if (descriptor instanceof DeviceDescriptor) return status$;
    if (online) return shared.reset().pipe(map(plain));
    if (descriptor.expectsCharge || this.#othersOn(shared).length > 0) return status$;
    return shared.reset().pipe(map(plain), tap({ complete: () => this.#options.onOffline?.(shared.board) }));
  }
}
