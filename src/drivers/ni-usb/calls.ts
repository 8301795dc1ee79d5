import { setTimeout as sleep } from 'node:timers/promises';
import type { Call, Job, Outcome, Setting } from '../../contract/contract.js';
import { ALL_SAD, MAX_ADDRESS, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { UNADDRESSED } from '../../ieee488/addressing.js';
import { Eos } from '../../ieee488/eos.js';
import { Line, lineLevel } from '../../ieee488/lines.js';
import { Command } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import * as blocks from '../../protocols/ni-usb/messages.js';
import { INITIALIZE, RETURN_TO_LOCAL, SETTINGS } from '../../protocols/ni-usb/registers.js';
import { sendCommands } from './commands.js';
import { INITIAL_SETTINGS } from './controller.js';
import { Refusal, Run } from './run.js';
import { read, write } from './transfers.js';

const { UNL, UNT, MLA } = Command;
const EVERY_SECONDARY = Array.from({ length: MAX_ADDRESS + 1 }, (_, secondary) => SECONDARY_BASE + secondary);
/** Without this rest after IFC and REN, an instrument has lost a command and an adapter has hung. */
const REST = 100;
/** The time that a device which was not addressed gets to let go of NDAC. */
const SETTLING = 2;
const CLOSING_TIME = 1000;

function requireThat(holds: boolean | number, code: 'ESAC' | 'ECIC' | 'EADR'): void {
  if (!holds) throw new Refusal({ code });
}

async function rest(run: Run): Promise<void> {
  await sleep(REST);
  run.extend(REST);
}

async function change(run: Run, name: Setting, value: number): Promise<number> {
  const { controller } = run;
  const { settings } = controller;
  const previous = settings[name];
  if (name === 'ibsre') requireThat(settings.ibrsc, 'ESAC');
  await run.do(blocks.writeRegisters(SETTINGS[name](value)));
  settings[name] = value;
  if (name === 'ibrsc' && !value) settings.ibsre = 0;
  if (name === 'ibpad' || name === 'ibsad') controller.addressing = undefined;
  if (name === 'ibsre' && value && !previous) await rest(run);
  if (name === 'ibsre') controller.monitor.disarmed();
  return previous;
}

async function clearInterface(run: Run): Promise<void> {
  const { controller } = run;
  requireThat(controller.settings.ibrsc, 'ESAC');
  await run.do(blocks.interfaceClear);
  controller.addressing = UNADDRESSED;
  controller.owed = undefined;
  await rest(run);
  controller.monitor.disarmed();
}

async function restore(run: Run): Promise<void> {
  const { controller } = run;
  await run.do(INITIALIZE);
  Object.assign(controller, { settings: { ...INITIAL_SETTINGS }, addressing: undefined });
  controller.monitor.end = false;
  controller.monitor.disarmed();
  // The status that answers a reset of the chip means nothing.
  await controller.monitor.sample();
}

async function standBy(run: Run, shadow: boolean): Promise<void> {
  const { monitor } = run.controller;
  if (shadow) {
    await monitor.sample();
    requireThat(monitor.inCharge, 'ECIC');
    requireThat((monitor.ibsta & (Status.ATN | Status.TACS | Status.LACS)) === Status.ATN, 'EADR');
  }
  await run.do(blocks.standby(shadow));
  if (shadow) monitor.end = 'shadow';
}

/** A device that is addressed to listen holds NDAC when ATN drops. */
async function hasListener(run: Run, pad: number, sad: number): Promise<boolean> {
  const { monitor, address } = run.controller;
  const secondaries = sad === ALL_SAD ? EVERY_SECONDARY : sad === NO_SAD ? [] : [sad];
  const held = async (): Promise<boolean> => lineLevel(await monitor.lines(), Line.NDAC) === true;
  try {
    await sendCommands(run, Uint8Array.of(UNT, UNL, MLA(pad), ...secondaries));
  } catch (error) {
    if (error instanceof Refusal && error.fault.code === 'ENOL') return false;
    throw error;
  }
  await run.do(blocks.standby(false));
  const found = pad !== address.primary && (await held()) && (await sleep(SETTLING).then(held));
  await sendCommands(run, Uint8Array.of(UNL));
  return found;
}

/** Gives the call's value, if it has one. */
async function carryOut(run: Run, call: Exclude<Call, { name: 'ibcmd' | 'ibwrt' | 'ibrd' }>): Promise<unknown> {
  const { monitor } = run.controller;
  switch (call.name) {
    case 'ibcac':
      return run.do(blocks.takeControl(call.value !== 0));
    case 'ibgts':
      return standBy(run, call.value !== 0);
    case 'iblines':
      return monitor.lines();
    case 'ibln':
      return Number(await hasListener(run, call.pad, call.sad));
    case 'ibloc':
      return run.do(RETURN_TO_LOCAL);
    case 'ibonl':
      return restore(run);
    case 'ibrpp':
      await run.do(blocks.takeControl(true));
      return (await run.do(blocks.parallelPoll)).data[0];
    case 'ibsic':
      return clearInterface(run);
    case 'status':
      return monitor.sample();
    default:
      return change(run, call.name, call.value);
  }
}

async function sendOwed(run: Run): Promise<void> {
  const { controller } = run;
  if (controller.owed) await sendCommands(run, controller.owed);
  controller.owed = undefined;
}

async function carryOutAll(run: Run, calls: readonly Call[]): Promise<void> {
  if (calls.some((call) => call.name === 'ibgts' && call.value && call.eos & Eos.REOS))
    throw new Refusal({ code: 'ECAP', reason: "This adapter's shadow handshake cannot end at an EOS byte." });
  if (calls.some(({ name }) => name === 'ibcmd')) await sendOwed(run);
  for (const [index, call] of calls.entries()) {
    const [before, next] = [calls[index - 1], calls[index + 1]];
    const addressing = before?.name === 'ibcmd' ? before.data : undefined;
    if (call.name === 'ibwrt') await write(run, call, addressing);
    else if (call.name === 'ibrd') await read(run, call, addressing);
    else if (call.name !== 'ibcmd') {
      const value = await carryOut(run, call);
      run.value = typeof value === 'number' ? value : 0;
    } else if (next?.name !== 'ibwrt' && next?.name !== 'ibrd') await sendCommands(run, call.data);
  }
}

/** Carries out a job. It never fails. */
export async function runJob(run: Run, { calls, closing }: Job): Promise<Outcome> {
  const { controller } = run;
  const failureOf = (work: Promise<void>): Promise<unknown> => work.then(undefined, (error: unknown) => error);
  const clears = controller.monitor.events$.subscribe((event) => (run.cleared ||= event === Status.DCAS));
  const failure = await failureOf(carryOutAll(run, calls));
  clears.unsubscribe();
  controller.owed ??= closing;
  const unclosed = closing && (await failureOf(sendOwed(new Run(controller, CLOSING_TIME))));
  return run.outcome(failure ?? unclosed);
}
