// Makes single calls of the C library from a test, through programs/calls.c.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Board, Command, openBoard } from 'rx-gpib';
import { scpiInstrument, simulate, type SimulatedBus } from 'rx-gpib/sim';
import { firstValueFrom } from 'rxjs';
import type { TestContext } from 'vitest';
import { toText } from '../../src/ieee488/bytes.js';
import { errorCodeOf } from '../../src/ieee488/errors.js';
import { commandNames } from '../../src/ieee488/messages.js';
import { Status, statusNames } from '../../src/ieee488/status.js';
import { compile, launch, serveFor, STRICT } from './programs.js';
import type { ServeOptions } from './support.js';

export interface Called {
  ibsta: number;
  /** The names of its bits. */
  bits: string[];
  iberr: number;
  /** The name of `iberr`, with ERR. */
  error: string | undefined;
  ibcnt: number;
  /** The descriptor from `ibfind`, or what went to the output pointer. */
  value: number;
  /** The first `ibcnt` bytes of the buffer. */
  data: string;
}

const { UNL, MLA, MTA } = Command;
export const commands = (...bytes: number[]) => String.fromCharCode(...bytes);
export const sendTo = (address: number) => commands(UNL, MTA(0), MLA(address));
export const receiveFrom = (address: number) => commands(UNL, MLA(0), MTA(address));

/** Whether no thread of the process wants to run, where the system tells. */
function isAsleep(pid: number | undefined) {
  const tasks = `/proc/${pid}/task`;
  try {
    return readdirSync(tasks).every((task) => !/\) [RD] /.test(readFileSync(`${tasks}/${task}/stat`, 'latin1')));
  } catch {
    return !existsSync(tasks);
  }
}

const meter = scpiInstrument({ identity: 'ACME,DMM,0,1.0' });
const programs = new Map<boolean, Promise<string>>();

/** Starts a C program that makes each call on a thread of its own. */
export async function startCaller(context: TestContext, env: NodeJS.ProcessEnv, variant = false) {
  if (!programs.has(variant))
    programs.set(variant, compile('calls.c', variant ? [...STRICT, '-DVARIANT'] : STRICT, { variant }));
  const program = launch(context, await programs.get(variant)!, env);
  const waiting: ((called: Called) => void)[] = [];
  createInterface(program.child.stdout).on('line', (line) => {
    const [data, ...numbers] = line.split(' ').reverse();
    const [id, ibsta, iberr, ibcnt, value] = numbers.reverse().map(Number);
    const error = ibsta & Status.ERR ? errorCodeOf(iberr) : undefined;
    waiting[id]({
      ibsta,
      bits: statusNames(ibsta),
      iberr,
      error,
      ibcnt,
      value,
      data: Buffer.from(data, 'hex').toString('latin1'),
    });
  });

  /** Takes a C function's numbers, and its bytes as a string. `id` names the call's thread, for `signal` and `cancel`. */
  const call = (name: string, ...parameters: (number | string)[]) => {
    const id = waiting.length;
    const [ud = 0, first = 0, second = 0] = parameters.filter((parameter) => typeof parameter === 'number');
    const data = Buffer.from(parameters.find((parameter) => typeof parameter === 'string') ?? '', 'latin1');
    program.child.stdin.write(`${id} ${name} ${ud} ${first} ${second} x${data.toString('hex')}\n`);
    return Object.assign(new Promise<Called>((resolve) => waiting.push(resolve)), { id });
  };
  const device = async (pad: number, sad = 0, index = 0) => (await call('ibdev', index, pad, sad)).value;
  const find = async (name = 'gpib0') => (await call('ibfind', name)).value;
  /** Whether a call has still not returned when the program has come to rest, however slow the machine. */
  const isPending = async (called: Promise<unknown>) => {
    for (let calm = 0; calm < 4; calm = isAsleep(program.child.pid) ? calm + 1 : 0) await sleep(15);
    return (await Promise.race([called, sleep(0, 'pending')])) === 'pending';
  };
  return { ...program, call, device, find, isPending };
}

/** Gives a function that tells what has gone over the bus since it was last called. EOI shows as `!`. */
export function watchBus(bus: SimulatedBus) {
  const seen: string[] = [];
  bus.trace$.subscribe(({ atn, bytes, eoi }) =>
    seen.push(atn ? commandNames(bytes).join(' ') : `${JSON.stringify(toText(bytes))}${eoi ? '!' : ''}`),
  );
  bus.lineChanges$.subscribe(({ line, asserted }) => line !== 'SRQ' && asserted && seen.push(line));
  return () => seen.splice(0).join(' ');
}

/** A bus with meters at 22 and 23, the program's gpib0 at 0, its gpib1 at 1, and the test's own `peer` at 2. */
export async function bench(context: TestContext, options: ServeOptions = {}) {
  const bus = simulate({ 22: meter, 23: meter });
  const [controller, other, peer] = [0, 1, 2].map((address): Board =>
    openBoard(bus.board({ address, systemController: address === 0 })),
  );
  context.onTestFinished(() => peer.close());
  await firstValueFrom(peer.ibwait(0));
  const served = await serveFor(context, [controller, other], options);
  const caller = await startCaller(context, served.env, Boolean(options.variant));
  /** Opens gpib0, takes charge and sends these commands. */
  const inCharge = async (addressing = '') => {
    const ud = await caller.find();
    await caller.call('ibsic', ud);
    if (addressing) await caller.call('ibcmd', ud, addressing);
    return ud;
  };
  return { ...caller, traffic: watchBus(bus), bus, controller, peer, served, inCharge };
}
