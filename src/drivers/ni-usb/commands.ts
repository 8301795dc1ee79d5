import { afterCommand } from '../../ieee488/addressing.js';
import { LF } from '../../ieee488/bytes.js';
import { Command, talkBytes } from '../../ieee488/messages.js';
import * as blocks from '../../protocols/ni-usb/messages.js';
import { type Answer, Problem } from '../../protocols/ni-usb/replies.js';
import type { Run } from './run.js';

/** Command bytes get this long even when the job's time is up. */
const LEAST_TIME = 30;

export const commandBlock = (run: Run, bytes: Uint8Array): blocks.Block =>
  blocks.command(bytes, Math.max(run.remaining, LEAST_TIME));

export function noteCommands({ controller }: Run, bytes: Uint8Array, { problem }: Answer): void {
  const { addressing, monitor } = controller;
  const certain = problem === Problem.none && monitor.inCharge;
  controller.addressing = certain && addressing ? bytes.reduce(afterCommand, addressing) : undefined;
}

async function sendInBlocks(run: Run, bytes: Uint8Array, count?: (moved: number) => void): Promise<void> {
  const { adapter, monitor } = run.controller;
  if (!adapter.model.shortcuts && monitor.inCharge && !monitor.atn) await run.do(blocks.takeControl(true));
  for (let start = 0; start < bytes.length; start += blocks.MOST.command) {
    const part = bytes.subarray(start, start + blocks.MOST.command);
    const [answer] = (await run.send(commandBlock(run, part))) as [Answer];
    noteCommands(run, part, answer);
    count?.(start + answer.count);
    run.check(answer);
  }
}

/** An adapter that was just plugged in loses its first write, so it is given one that nobody listens to. */
async function spendFirstWrite(run: Run): Promise<void> {
  const { controller } = run;
  await sendInBlocks(run, Uint8Array.of(Command.UNL, ...talkBytes(controller.address)));
  await run.send(blocks.write(Uint8Array.of(LF), false, 0));
  controller.warmedUp();
  await sendInBlocks(run, Uint8Array.of(Command.UNT));
}

export async function sendCommands(run: Run, bytes: Uint8Array): Promise<void> {
  const { controller } = run;
  run.value = 0;
  controller.monitor.end = false;
  if (controller.cold) await spendFirstWrite(run);
  await sendInBlocks(run, bytes, (moved) => (run.value = moved));
}
