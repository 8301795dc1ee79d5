import type { Call } from '../../contract/contract.js';
import { Line } from '../../ieee488/lines.js';
import { Command } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import type { Adapter } from './adapter.js';
import type { Context } from './context.js';
import { incapable } from './failure.js';

/** Carries out a call, and gives its value. */
export type Step = () => Promise<number>;

/** How long the adapter waits for the devices to take a command byte. */
const COMMAND_WAIT = 1000;

const AR488_COMMANDS: ReadonlyMap<number, string> = new Map([
  [Command.DCL, '++dcl'],
  [Command.LLO, '++llo all'],
  [Command.UNL, '++unl'],
  [Command.UNT, '++unt'],
]);

export async function sampleSrq(adapter: Adapter): Promise<boolean> {
  await adapter.takeCharge();
  return (await adapter.number('++srq', 1)) === 1;
}

export async function sampleStatus(adapter: Adapter, withSrq = true): Promise<number> {
  if (!adapter.inCharge) return Status.CMPL;
  const srq = withSrq && adapter.sensesSrq && (await sampleSrq(adapter));
  return Status.CMPL | Status.CIC | (srq ? Status.SRQI : 0);
}

/** In device mode an adapter reports no line. */
export async function sampleLines(adapter: Adapter): Promise<number> {
  const sensed = async (line: number, query: string): Promise<number> =>
    (await adapter.number(query, 1)) ? line | (line << 8) : line;
  if (!adapter.inCharge) return 0;
  await adapter.takeCharge();
  const srq = adapter.sensesSrq ? await sensed(Line.SRQ, '++srq') : 0;
  return srq | (adapter.drivesRen ? await sensed(Line.REN, '++ren') : 0);
}

function commandStep({ adapter, replies, presence }: Context, data: Uint8Array): Step | undefined {
  const lines = [...data].flatMap((byte) => AR488_COMMANDS.get(byte & 0x7f) ?? []);
  if (lines.length < data.length) return undefined;
  return async () => {
    await presence.requireBus();
    if (lines.includes('++dcl')) replies.dropAll();
    for (const line of lines) await adapter.tell([...adapter.change({ read_tmo_ms: COMMAND_WAIT }), line]);
    return data.length;
  };
}

async function setRen(adapter: Adapter, value: number): Promise<number> {
  const previous = await adapter.number('++ren', 1);
  await adapter.tell([`++ren ${value ? 1 : 0}`]);
  adapter.renChosen = true;
  return previous;
}

/** The calls that need the adapter to be the controller. */
function busStep(context: Context, call: Call): Step | undefined {
  const { adapter, presence } = context;
  if (call.name === 'ibsic') return () => adapter.tell(['++ifc']).then(() => 0);
  if (adapter.model.make !== 'AR488') return undefined;
  if (call.name === 'ibrpp') return () => adapter.number('++ppoll', 255);
  if (call.name === 'ibcmd') return commandStep(context, call.data);
  if (call.name === 'ibsre' && adapter.drivesRen) return () => setRen(adapter, call.value);
  if (call.name === 'ibln' && adapter.model.recent)
    return async () => Number(await presence.listens(call.pad, call.sad));
  return undefined;
}

/** How the adapter carries out one of the manual's calls. ECAP is thrown if it cannot. */
export function stepFor(context: Context, call: Call): Step {
  const { adapter } = context;
  if (call.name === 'status') return () => Promise.resolve(0);
  if (call.name === 'iblines') return () => sampleLines(adapter);
  const step = busStep(context, call);
  if (step) return () => adapter.takeCharge().then(step);
  const what = call.name === 'ibcmd' ? 'send these command bytes' : `do ${call.name}`;
  throw incapable(`This adapter cannot ${what}. Use the operations of device(), or a back end with the raw bus.`);
}
