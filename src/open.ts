import { isLeft, isRight } from 'fp-ts/lib/Either.js';
import { defer, switchMap } from 'rxjs';
import type { Board } from './board/api.js';
import { createBoard } from './board/board.js';
import { closeOnSignal } from './close-on-signal.js';
import { accepting, checkOptions, flag, orBadArgument, show } from './support/check.js';
import { type Driver, OPEN } from './contract/contract.js';
import { parseResource, type SingleTarget } from './drivers/resource.js';
import { otherBoardOf } from './drivers/same-board.js';
import { boardOfResource, parseTarget, type Target } from './drivers/target.js';
import { badArgument, GpibError } from './ieee488/errors.js';
import { builtInBench } from './sim/bench.js';
import { fileDriver } from './sim-file.js';

/** Options for `openBoard`. */
export interface BoardOptions {
  /** The file of the vendor's library, for a target such as `'gpib0'`. Default: `RX_GPIB_LIBRARY`, or the usual names. */
  readonly library?: string | undefined;
  /** Takes a USB adapter or instrument from its kernel driver until closing. Default: whether `RX_GPIB_DETACH` is 1. */
  readonly detachKernelDriver?: boolean | undefined;
  /**
   * On SIGINT, SIGTERM, SIGHUP or an uncaught error, closes the board, which runs the clean-ups of `ensure`. The process
   * then ends as it would have. A second signal ends it at once. Default: false.
   */
  readonly closeOnSignal?: boolean | undefined;
}

/** A driver whose code is loaded when it is first opened, so that the core's import stays light. */
export function loading(load: () => Promise<Driver>): Driver {
  let driver: Promise<Driver> | undefined;
  return { [OPEN]: (wanted) => defer(() => (driver ??= load())).pipe(switchMap((loaded) => loaded[OPEN](wanted))) };
}

export function driverFor(target: Target | SingleTarget, { library, detachKernelDriver }: BoardOptions): Driver {
  switch (target.kind) {
    case 'sim':
      return target.file === undefined ? builtInBench().board() : fileDriver(target.file);
    case 'vxi11':
      return loading(async () => (await import('./drivers/vxi11/index.js')).vxi11Driver(target));
    case 'prologix':
      return loading(async () => (await import('./drivers/prologix/index.js')).prologixDriver(target));
    case 'ni-usb':
      return loading(async () =>
        (await import('./drivers/ni-usb/index.js')).niUsbDriver({ ...target, detachKernelDriver }),
      );
    case 'vxi11Instrument':
      return loading(async () => (await import('./drivers/vxi11/instrument.js')).vxi11InstrumentDriver(target));
    case 'hislip':
      return loading(async () => (await import('./drivers/hislip/index.js')).hislipDriver(target));
    case 'socket':
      return loading(async () => (await import('./drivers/socket/index.js')).socketDriver(target));
    case 'usbtmc':
      return loading(async () =>
        (await import('./drivers/usbtmc/index.js')).usbtmcDriver({ ...target, detachKernelDriver }),
      );
    case 'native':
      return loading(async () =>
        (await import('./drivers/native/index.js')).nativeDriver({ index: target.index, library }),
      );
  }
}

const FILE = accepting(
  "a file's name",
  (value): value is string => typeof value === 'string' && /^[^\0]+$/.test(value),
);

export const BOARD_OPTIONS = { library: FILE, detachKernelDriver: flag, closeOnSignal: flag };

/** Every board is made here, with checked options. A driver with no target is a simulator's. */
export function makeBoard(driver: Driver, target?: Target | SingleTarget, written?: string): Board {
  return createBoard(driver, (resource) => target && otherBoardOf(resource, target, written));
}

function targetOf(text: string): Target {
  const parsed = parseTarget(text);
  if (isLeft(parsed) && isRight(parseResource(text))) {
    const board = boardOfResource(text);
    const reason = `${show(text)} names an instrument${board ? ` on the board ${show(board)}` : ', not a board'}.`;
    throw new GpibError('EARG', { operation: 'openBoard', reason, remedy: 'openInstrument' });
  }
  return orBadArgument('openBoard', parsed);
}

const isDriver = (value: unknown): value is Driver => typeof value === 'object' && value !== null && OPEN in value;

function boardAt(target: unknown, options: BoardOptions): Board {
  if (typeof target !== 'string')
    throw badArgument(
      'openBoard',
      `${show(target)} is not a target. Pass a string such as 'gpib0', or a bus's board().`,
    );
  const parsed = targetOf(target);
  return makeBoard(driverFor(parsed, options), parsed, target);
}

/**
 * Opens a board, as the manual's `ibfind` does. It returns at once and opens in the background: operations wait for that,
 * and fail with the cause if it fails. Opening changes no instrument's state.
 *
 * @param target `'gpib0'`, `'ni-usb'`, `'sim'`, `'sim:FILE'`, `'vxi11://host'`, `'prologix://host'`, `'prologix:/dev/ttyUSB0'`, the
 * VISA resource string of an interface, or a driver such as `simulate(instruments).board()`.
 * @throws A `GpibError` with EARG for a wrong target or option.
 */
export function openBoard(target: string | Driver, options?: BoardOptions): Board {
  const checked = checkOptions('openBoard', BOARD_OPTIONS, options);
  const board = isDriver(target) ? makeBoard(target) : boardAt(target, checked);
  if (checked.closeOnSignal) closeOnSignal(board);
  return board;
}
