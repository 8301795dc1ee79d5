import { setTimeout as sleep } from 'node:timers/promises';
import { inspect, isDeepStrictEqual } from 'node:util';
import { type Board, type Device, GpibError, scpi } from 'rx-gpib';
import type { InjectedFault, SimulatedBus } from 'rx-gpib/sim';
import {
  concatMap,
  defer,
  firstValueFrom,
  lastValueFrom,
  map,
  NEVER,
  type Observable,
  retry,
  takeUntil,
  timeout,
  timer,
  toArray,
} from 'rxjs';
import { ADDRESSES, blockFor, messageFor, replyTo } from './instruments.js';
import type { Rig } from './rigs.js';

/** No operation takes so long, however busy the machine is. */
const HUNG = 60_000;
const CALLERS_PER_DEVICE = 2;

export interface Run {
  readonly bus: SimulatedBus;
  readonly rig: Rig;
  readonly board: Board;
  /** A whole number from 0 up to, but not including, the limit. */
  below(limit: number): number;
  nextSerial(): number;
  count(what: string): void;
  /** Keeps a line to show with the next problem. */
  note(event: string): void;
  complain(problem: string): void;
}

/** An operation, and the one value that it may emit. */
type Trial = [operation: Observable<unknown>, expected: unknown];

interface Turn {
  readonly device: Device;
  readonly serial: number;
  readonly message: (header: string, amount?: number) => string;
  readonly reply: string;
  readonly below: Run['below'];
}

const TRIALS: Record<string, (turn: Turn) => Trial> = {
  query: ({ device, message, reply }) => [device.query(message('ECHO?')), reply],
  'slow query': ({ device, message, reply, below }) => [device.query(message('SLOW?', below(8))), reply],
  'hasty query': ({ device, message, reply, below }) => [
    device.query(message('SLOW?', below(12)), { timeout: 1 + below(10) }),
    reply,
  ],
  queryOnSrq: ({ device, message, reply, below }) => [device.queryOnSrq(message('SLOW?', below(20))), reply],
  whenComplete: ({ device, message, below }) => [device.whenComplete(message('WORK', below(20))), undefined],
  queryBlock({ device, serial, message, below }) {
    const length = 1 + below(2 ** (1 + below(16)));
    return [
      device.queryBlock(message('BLOCK?', length), scpi.block('uint8')).pipe(map((bytes) => Buffer.from(bytes))),
      blockFor(device.address.primary, serial, length),
    ];
  },
  exclusive: ({ device, message, reply }) => [
    device.exclusive((held) => held.write(message('ECHO?')).pipe(concatMap(() => held.read()))),
    reply,
  ],
  write: ({ device, message }) => [device.write(message('SET')), undefined],
  serialPoll: ({ device }) => [device.serialPoll().pipe(map(({ byte }) => typeof byte)), 'number'],
  clear: ({ device }) => [device.clear(), undefined],
};

const pick = <T>({ below }: Run, items: readonly T[]) => items[below(items.length)];

function begin(run: Run, device: Device, kind: string) {
  const address = device.address.primary;
  const serial = run.nextSerial();
  const message = (header: string, amount?: number) => messageFor(header, address, serial, amount);
  const trial = TRIALS[kind]({ device, serial, message, reply: replyTo(address, serial), below: run.below });
  return [...trial, `${kind} ${serial} at ${address}`] as const;
}

/** Runs one operation, cancels it now and then, and judges its end. False if it failed. */
async function attempt(run: Run, device: Device, kind: string) {
  const [operation, expected, name] = begin(run, device, kind);
  const cancel$ = run.below(8) === 0 ? timer(run.below(10)) : undefined;
  try {
    const values = await lastValueFrom(operation.pipe(takeUntil(cancel$ ?? NEVER), toArray(), timeout(HUNG)));
    if (isDeepStrictEqual(values, [expected])) run.count('right');
    else if (cancel$ && values.length === 0) run.count('cancelled');
    else run.complain(`${name} gave ${inspect(values)}, not ${inspect(expected)}.`);
    run.note(`${name} ${values.length > 0 ? 'ended' : 'was cancelled'}`);
    return true;
  } catch (error) {
    if (error instanceof GpibError) run.count(error.code);
    else run.complain(`${name} ended with ${String(error)}`);
    run.note(`${name}: ${String(error)}`);
    return false;
  }
}

async function call(run: Run, device: Device, until: number) {
  while (performance.now() < until) {
    if (await attempt(run, device, pick(run, Object.keys(TRIALS)))) continue;
    await sleep(10);
    if (run.below(2) === 0) await attempt(run, device, 'clear');
  }
}

/** Subscribers to the board's state come and go. */
async function watch(run: Run, until: number) {
  const { status$, lines$, srq$, serviceRequests$, trace$ } = run.board;
  while (performance.now() < until) {
    const stream$ = pick<Observable<unknown>>(run, [status$, lines$, srq$, serviceRequests$, trace$]);
    const subscription = stream$.subscribe({ error: (error) => run.complain(`A stream ended with ${String(error)}`) });
    await sleep(run.below(100));
    subscription.unsubscribe();
  }
}

async function breakThings(run: Run, until: number) {
  const { bus, rig, below } = run;
  while (performance.now() + 500 < until) {
    await sleep(below(400));
    const address = pick(run, ADDRESSES);
    const fault = pick<InjectedFault | 'unplug'>(run, [
      ...(['mute', 'deaf', 'stuckSrq', 'powerOff'] as const).map((kind) => ({ kind, address })),
      { kind: 'slow', address, bytesPerSecond: 500 + below(100_000) },
      { kind: 'lateReply', address, delay: below(400) },
      { kind: 'cutReply', address, length: below(8) },
      'unplug',
    ]);
    run.count('faults');
    run.note(`fault: ${JSON.stringify(fault)}`);
    const injection = fault === 'unplug' ? void (await rig.unplug()) : bus.inject(fault);
    await sleep(below(150));
    run.note('the fault ends');
    await (injection ? injection.unsubscribe() : rig.plug());
  }
}

/** With the faults gone, a clear must bring every device back. */
async function checkRecovery(run: Run, device: Device) {
  const answers = (kind: string) =>
    defer(() => {
      const [operation, expected, name] = begin(run, device, kind);
      const judge = (value: unknown) => value === expected || run.complain(`${name} gave ${inspect(value)}.`);
      return operation.pipe(map(judge));
    });
  const check$ = device.clear().pipe(
    concatMap(() => answers('query')),
    concatMap(() => answers('queryOnSrq')),
    retry({ count: 10, delay: 500 }),
    timeout(HUNG),
  );
  await firstValueFrom(check$).catch((error) => run.complain(`No recovery: ${String(error)}`));
}

/** Mixed traffic under faults for so many milliseconds. The bus is quiet when it resolves. */
export async function runTraffic(run: Run, duration: number) {
  const until = performance.now() + duration;
  const device = (address: number) => run.board.device(address, { timeout: 300 });
  const callers = ADDRESSES.flatMap((address) => Array.from({ length: CALLERS_PER_DEVICE }, () => device(address)));
  await Promise.all([...callers.map((one) => call(run, one, until)), watch(run, until), breakThings(run, until)]);
  for (const address of ADDRESSES) await checkRecovery(run, run.board.device(address));
}

/** Opens a board and closes it: at once, after a query, or with a query and a subscription under way. */
export async function openAndClose(run: Omit<Run, 'board'>) {
  const board = run.rig.open();
  const address = ADDRESSES[run.below(ADDRESSES.length)];
  const device = board.device(address, { timeout: 10_000 });
  const stage = run.below(4);
  if (stage > 0) {
    const [operation, expected, name] = begin({ ...run, board }, device, 'query');
    const value = await firstValueFrom(operation.pipe(timeout(HUNG))).catch(String);
    if (value !== expected) run.complain(`After an open, ${name} gave ${inspect(value)}.`);
  }
  if (stage > 2)
    for (const stream$ of [board.serviceRequests$, device.read()] as Observable<unknown>[])
      stream$.subscribe({ error: () => undefined });
  await board.close();
}
