import { type Either, isLeft } from 'fp-ts/lib/Either.js';
import {
  concatMap,
  filter,
  first,
  iif,
  map,
  type Observable,
  of,
  repeat,
  take,
  takeUntil,
  takeWhile,
  tap,
  timeInterval,
  timer,
} from 'rxjs';
import { type Device, GpibError, type OperationOptions, sampleEvery, scpi, toEither } from '../../index.js';
import { codeOf, Exit, ExitStatus, messageOf } from '../failure.js';
import type { Row } from './formats.js';

export interface Plan {
  /** Milliseconds from one reading to the next; with 0, each follows the last at once. */
  readonly every: number;
  readonly srq: boolean;
  /** The status bits by which an instrument older than IEEE 488.2 says that it has a reading. */
  readonly ready: number | undefined;
  readonly count: number | undefined;
  readonly settings: OperationOptions;
}

/** What a run gives each of its sources. */
export interface Run {
  /** Emits once, after which no reading starts. */
  readonly end$: Observable<unknown>;
  /** Emits when the output can take another row. */
  readonly room$: Observable<unknown>;
  /** Is told how many milliseconds each reading took. */
  readonly timed: (milliseconds: number) => void;
}

export type Reading = Pick<Row, 'value' | 'reply' | 'error' | 'missed'>;

/** Without ticks to wait for, a lost link would fill the disk with errors. */
const PAUSE_AFTER_FAILURE = 500;
/** At the start of a run, these say that it can never work. */
const HOPELESS = ['EARG', 'ECAP'];

/** A number, text, or an error. An overload is an error, so that it spoils no mean and no plot. */
export function readingOf(outcome: Either<Error, string>, missed: number): Reading {
  if (isLeft(outcome)) return { value: null, reply: null, error: messageOf(outcome.left), missed };
  const reply = outcome.right;
  const decoded = scpi.number.decode(reply);
  if (isLeft(decoded)) return { value: null, reply, error: null, missed };
  if (Number.isFinite(decoded.right)) return { value: decoded.right, reply, error: null, missed };
  const trouble = Number.isNaN(decoded.right) ? 'that it has no valid reading' : 'an overload';
  return { value: null, reply, error: `The instrument reports ${trouble} (${decoded.right}).`, missed };
}

/** A write that stopped part-way blocks the device until it is cleared, whatever its `recover` option says. */
const needsClear = (failure: Error | undefined): boolean =>
  failure instanceof GpibError && !failure.transient && ['EABO', 'EDVR'].includes(failure.code);

/** What to wait for before a reading, and the reading itself. */
function stepsOf(device: Device, command: string, { srq, ready }: Plan): [Observable<unknown>, Observable<string>] {
  if (command !== '')
    return [of(undefined), srq ? device.queryOnSrq(command, { ready, keepMask: true }) : device.query(command)];
  const mask = ready ?? 0;
  return [
    srq ? device.serviceRequests$.pipe(first(({ byte }) => (byte & mask) === mask)) : of(undefined),
    device.read(),
  ];
}

/** One source's readings. One that is under way at the end is finished, so that no reply is left in the instrument. */
export function readings(
  device: Device,
  command: string,
  plan: Plan,
  { end$, room$, timed }: Run,
): Observable<Reading> {
  const [cue$, reply$] = stepsOf(device, command, plan);
  const state = { busy: false, ended: false, begun: false };
  let failure: Error | undefined;
  const recovered$ = iif(() => plan.settings.recover === 'clear' && needsClear(failure), device.clear(), of(undefined));
  const attempt$ = room$.pipe(
    concatMap(() => cue$),
    tap(() => (state.busy = true)),
    concatMap(() =>
      recovered$.pipe(
        concatMap(() => reply$),
        toEither(),
        timeInterval(),
        tap(({ interval }) => timed(interval)),
        map(({ value }) => value),
      ),
    ),
    tap((outcome) => {
      failure = isLeft(outcome) ? outcome.left : undefined;
      if (!state.begun && HOPELESS.includes(codeOf(failure) ?? '')) throw new Exit(ExitStatus.bus, messageOf(failure));
      state.busy = false;
      state.begun = true;
    }),
  );
  const readings$ =
    plan.every > 0
      ? attempt$.pipe(
          sampleEvery(plan.every),
          map(({ value, missed }) => readingOf(value, missed)),
        )
      : attempt$.pipe(
          map((outcome) => readingOf(outcome, 0)),
          repeat({ delay: () => (failure ? timer(PAUSE_AFTER_FAILURE) : of(undefined)) }),
        );
  return readings$.pipe(
    take(plan.count ?? Infinity),
    takeWhile(() => !state.ended, true),
    takeUntil(
      end$.pipe(
        tap(() => (state.ended = true)),
        filter(() => !state.busy),
      ),
    ),
  );
}
