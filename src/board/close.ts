import { AsyncSubject, catchError, lastValueFrom, map, type Observable, of } from 'rxjs';
import type { Fault } from '../contract/contract.js';
import { formatAddress } from '../ieee488/address.js';
import { GpibError } from '../ieee488/errors.js';
import type { Board, Device } from './api.js';
import { explain } from './connection.js';
import type { Core } from './core.js';
import { tidyMasks } from './device/masks.js';
import { Dialogue } from './device/dialogue.js';
import type { DeviceState } from './device/state.js';
import { coldOperation, SCOPE_ENDED } from './cold-operation.js';
import { type Inside, insideOf } from './handles.js';
import { HOUSEKEEPING_TIMEOUT, Operation } from './operation.js';
import { DEFAULTS } from './options.js';
import type { Procedure } from './runtime/task.js';
import { Scope } from './scope.js';

const closed = (what: string): Fault => ({ code: 'EDVR', reason: `The ${what}.` });
const BOARD_CLOSED = closed('board is closed. Open it again with openBoard()');
const DEVICE_CLOSED = closed('device is closed. Open it again with openDevice()');

export const closedError = (operation: string): GpibError => explain(BOARD_CLOSED, { operation });

/** Whether an operation failed only because its board or device was closed. */
export const isClosedError = (error: unknown): boolean =>
  error instanceof GpibError && /^The (board|device) is closed\b/.test(error.reason);

const leftInRemote = ({ localOnClose, lastUsed }: DeviceState): boolean => localOnClose && lastUsed > -Infinity;

const untidy = ({ devices }: Core): DeviceState[] =>
  [...devices.values()].filter((device) => leftInRemote(device) || device.loans.due.length > 0);

function* tidyUp(operation: Operation, device: DeviceState): Procedure<void> {
  operation.address = device.address;
  yield* tidyMasks(operation, device);
  try {
    const dialogue = new Dialogue(operation, device, { ...DEFAULTS, timeout: HOUSEKEEPING_TIMEOUT });
    if (leftInRemote(device)) yield* dialogue.command('local');
    operation.report();
  } catch (error) {
    operation.warn(error);
  }
}

function* windDown(operation: Operation): Procedure<void> {
  const { core, scope } = operation;
  yield* operation.until(scope.idle);
  for (const device of untidy(core)) if (core.connection.link) yield* tidyUp(operation, device);
  core.release();
}

/**
 * Refuses new work, and stops what is under way. Stopping a pipeline under `ensure` starts its clean-up. Clean-ups and the
 * SRQ service, which they may need, are not stopped. Like operations share one error, since very many may be queued.
 */
function stopWork(scope: Scope, fault: Fault): void {
  scope.beginClosing(fault);
  const stoppable = scope.family.flatMap(({ members }) => [...members].filter(({ spared }) => !spared));
  const errors = new Map<string, Error>();
  for (const member of stoppable) {
    const { name: operation, address, endless } = member;
    const kind = `${operation} ${address ? formatAddress(address) : ''}`;
    const error = errors.get(kind) ?? explain(fault, { operation, address });
    errors.set(kind, error);
    member.stop(endless ? SCOPE_ENDED : error);
  }
}

/** Begins to close the board, if nobody has. The observable emits when it is closed. */
function close(root: Scope, cause?: string): Observable<undefined> {
  const { core } = root;
  if (root.closing) return core.closed$;
  core.keepAlive.hold();
  stopWork(root, cause ? closed(`board is closed, because of ${cause}`) : BOARD_CLOSED);
  if (root.isIdle && untidy(core).length === 0) core.release();
  else {
    const operation = new Operation(root, 'close', undefined);
    operation.start(windDown(operation));
  }
  return core.closed$;
}

/** As `close`, for any handle. Closing waits for the clean-ups, so one that closes the board cannot wait for that. */
export function closeThrough(scope: Scope): Observable<undefined> {
  const closed$ = close(scope.root);
  return scope.inCleanUp ? of(undefined) : closed$;
}

type Closable = Pick<Board, 'close' | typeof Symbol.asyncDispose>;

/** As `board.close()`, but the operations that it ends name the cause. */
export function closeBecauseOf(cause: string, board: Board): ReturnType<Board['close']> {
  close((insideOf(board) as Inside<Board>).scope.root, cause);
  return board.close();
}

/** The two ways to close a handle: by a call, and at the end of a block with `await using`. */
export function closer(closing: () => Observable<unknown>): Closable {
  const close = (): ReturnType<Closable['close']> => lastValueFrom(closing().pipe(map(() => undefined)));
  return { close, [Symbol.asyncDispose]: close };
}

function* tidyIfNeeded(operation: Operation, device: DeviceState): Procedure<undefined> {
  if (operation.core.connection.link && untidy(operation.core).includes(device)) yield* tidyUp(operation, device);
  return undefined;
}

function closeDevice(view: Scope, device: DeviceState): Observable<unknown> {
  const closed$ = new AsyncSubject<undefined>();
  const tidy = coldOperation(view.root, 'close', device.address, () => ({
    claim: 'turn',
    devices: [device],
    untraced: true,
    run: (operation) => tidyIfNeeded(operation, device),
  }));
  stopWork(view, DEVICE_CLOSED);
  view.idle(() => {
    view.finish();
    tidy.pipe(catchError(() => view.core.closed$)).subscribe(closed$);
  });
  return closed$;
}

/** A handle like this one that can be closed alone, as a board is: the board and its other handles go on. */
export function closable(handle: Device): Closable & { readonly device: Device } {
  const { scope, device, withScope } = insideOf(handle) as Inside<Device> & { device: DeviceState };
  const view = new Scope(scope.core, { parent: scope, keeps: 'nothing', spared: false });
  let closed$: Observable<unknown> | undefined;
  return { device: withScope(view), ...closer(() => (closed$ ??= closeDevice(view, device))) };
}
