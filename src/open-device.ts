import type { Board, Device } from './board/api.js';
import { closable } from './board/close.js';
import { insideOf } from './board/handles.js';
import { DEVICE_OPTIONS, type DeviceOptions } from './board/options.js';
import { closeOnSignal } from './close-on-signal.js';
import { parseResource, type Resource } from './drivers/resource.js';
import { badArgument } from './ieee488/errors.js';
import { BOARD_OPTIONS, type BoardOptions, driverFor, loading, makeBoard } from './open.js';
import { checkOptions, checkValue, orBadArgument, show, text } from './support/check.js';

/** A device from `openDevice`. */
export interface OpenedDevice extends Device {
  /** The board that it is on, for `trace$`, `warnings$` and `connection$`. Devices of one interface share it. */
  readonly board: Board;
  /** Ends this device's operations and runs its clean-ups. The last device of a board closes the board too. */
  close(): Promise<void>;
  /** The same as `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void>;
}

interface Shared {
  readonly board: Board;
  readonly options: BoardOptions;
  users: number;
}

/** By interface, from opening until they are closed. */
const boards = new Map<string, Shared>();

const keyOf = (target: Resource['target']): string => JSON.stringify(target).toLowerCase();
const isClosing = (board: Board): boolean => insideOf(board)?.scope.closing !== undefined;

function open(target: Resource['target'], options: BoardOptions, closing: Board | undefined): Shared {
  const driver = driverFor(target, options);
  // An instrument may take only one connection, so the last one has to be gone.
  const board = makeBoard(closing ? loading(() => closing.close().then(() => driver)) : driver, target);
  const shared = { board, options, users: 0 };
  const key = keyOf(target);
  boards.set(key, shared);
  board.connection$.subscribe({ complete: () => boards.get(key) === shared && boards.delete(key) });
  return shared;
}

function share(target: Resource['target'], options: BoardOptions): Shared {
  const shared = boards.get(keyOf(target));
  if (!shared || isClosing(shared.board)) return open(target, options, shared?.board);
  for (const name of Object.keys(options) as (keyof BoardOptions)[])
    if (options[name] !== shared.options[name]) {
      const reason = `Its board is open already, with the option ${name} at ${show(shared.options[name])}.`;
      throw badArgument('openDevice', `${reason} Give the board's options to the first device that you open on it.`);
    }
  return shared;
}

const only = <T extends object>(options: T, table: object): Partial<T> =>
  Object.fromEntries(Object.entries(options).filter(([name]) => Object.hasOwn(table, name))) as Partial<T>;

/**
 * Opens one instrument by its VISA resource string. It returns at once and connects in the background: operations wait
 * for that, and fail with the cause if it fails. Opening changes no instrument's state.
 *
 * @param resource Such as `'GPIB0::22::INSTR'`, `'TCPIP::host::INSTR'`, `'TCPIP::host::hislip0::INSTR'`,
 * `'TCPIP::host::5025::SOCKET'` or `'USB0::0x0957::0x0607::MY47000123::INSTR'`.
 * @param options Those of a device, and those of a board.
 * @throws A `GpibError` with EARG for a wrong resource or option.
 */
export function openDevice(resource: string, options?: DeviceOptions & BoardOptions): OpenedDevice {
  const parsed = parseResource(checkValue('openDevice', 'The resource', text, resource));
  const { target, address } = orBadArgument('openDevice', parsed);
  const table = { ...DEVICE_OPTIONS, ...BOARD_OPTIONS };
  const { closeOnSignal: onSignal, ...checked } = checkOptions('openDevice', table, options);
  const shared = share(target, only(checked, BOARD_OPTIONS));
  const { board } = shared;
  const own = closable(board.device(address, only(checked, DEVICE_OPTIONS)));
  if (onSignal) closeOnSignal(board);
  shared.users++;
  let closed: Promise<void> | undefined;
  const close = (): Promise<void> => (closed ??= (--shared.users === 0 ? board : own).close());
  return { ...own.device, board, close, [Symbol.asyncDispose]: close };
}
