import { setTimeout as sleep } from 'node:timers/promises';
import type { Call } from '../../contract/contract.js';
import { afterCommand } from '../../ieee488/addressing.js';
import { LF } from '../../ieee488/bytes.js';
import { Command, talkBytes } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import * as blocks from '../../protocols/ni-usb/messages.js';
import { HOLD_OFF } from '../../protocols/ni-usb/registers.js';
import { type Answer, Problem } from '../../protocols/ni-usb/replies.js';
import { mayShare } from './addressing.js';
import { Refusal, type Run, timeout } from './run.js';

type Transfer = Extract<Call, { name: 'ibwrt' | 'ibrd' }>;

const { MOST } = blocks;
const PACKET = 512;
/**
 * Some units ignore a request to stop, so a read is a series of short blocks. Each expiry is a chance for the chip to
 * drop a byte, so they are no shorter than has been seen to work, and longer once the reply has begun.
 */
const READ_SLICE = { waiting: 300, begun: 1000 };
/** Command bytes get this long even when the job's time is up. */
const LEAST_COMMAND_TIME = 30;
/** The pause before a board that is not in charge looks again whether it has been addressed. */
const UNADDRESSED_PAUSE = 10;

const commandBlock = (run: Run, bytes: Uint8Array): blocks.Block =>
  blocks.command(bytes, Math.max(run.remaining, LEAST_COMMAND_TIME));

function noteCommands({ controller }: Run, bytes: Uint8Array, { problem }: Answer): void {
  const { addressing, monitor } = controller;
  const certain = problem === Problem.none && monitor.inCharge;
  controller.addressing = certain && addressing ? bytes.reduce(afterCommand, addressing) : undefined;
}

/** An adapter that was just plugged in loses its first write, so it is given one that nobody listens to. */
async function spendFirstWrite(run: Run): Promise<void> {
  const { controller } = run;
  await commandBlocks(run, Uint8Array.of(Command.UNL, ...talkBytes(controller.address)));
  await run.send(blocks.write(Uint8Array.of(LF), false, 0));
  controller.cold = false;
  controller.monitor.disarmed();
  await commandBlocks(run, Uint8Array.of(Command.UNT));
}

async function commandBlocks(run: Run, bytes: Uint8Array, count?: (moved: number) => void): Promise<void> {
  for (let start = 0; start < bytes.length; start += MOST.command) {
    const part = bytes.subarray(start, start + MOST.command);
    const [answer] = (await run.send(commandBlock(run, part))) as [Answer];
    noteCommands(run, part, answer);
    count?.(start + answer.count);
    run.check(answer);
  }
}

export async function sendCommands(run: Run, bytes: Uint8Array): Promise<void> {
  const { controller } = run;
  run.value = 0;
  controller.monitor.end = false;
  if (controller.cold) await spendFirstWrite(run);
  await commandBlocks(run, bytes, (moved) => (run.value = moved));
}

function writeBlock(
  run: Run,
  { data, eoi }: Transfer & { name: 'ibwrt' },
  start: number,
  before: blocks.Block[],
): blocks.Block {
  const upTo = (end: number): blocks.Block =>
    blocks.write(data.subarray(start, end), eoi && end >= data.length, run.remaining);
  const block = upTo(start + MOST.write);
  // Nobody knows whether a message of whole packets needs an empty one after it.
  return blocks.message([...before, block]).length % PACKET === 0 ? upTo(start + block.count - 4) : block;
}

function readBlock(run: Run, { count, eos }: Transfer & { name: 'ibrd' }, received: number): blocks.Block {
  const slice = received > 0 ? READ_SLICE.begun : READ_SLICE.waiting;
  return blocks.read(Math.min(count - received, MOST.read), eos, Math.min(run.remaining, slice));
}

/** Notes what a block moved, and says whether that ends the transfer. */
function take(run: Run, call: Transfer, answer: Answer, moved: number): boolean {
  const { controller } = run;
  if (call.name === 'ibwrt') {
    run.sent += answer.count;
    return moved === call.data.length;
  }
  if (answer.count === 0) return false;
  run.pieces.push(answer.data);
  const end = ((answer.ibsta ?? 0) & Status.END) !== 0;
  controller.monitor.end = end;
  run.eoi = end && answer.eoi;
  return end || moved === call.count;
}

/** Throws unless the transfer may go on with another block. A write that was cut never does: a byte might go twice. */
async function carryOn(run: Run, reading: boolean, answer: Answer): Promise<void> {
  const { problem } = answer;
  const { inCharge } = run.controller.monitor;
  if (run.cleared && !inCharge) {
    const reason = 'The controller sent a device clear. Start the transfer again.';
    throw new Refusal({ code: 'EABO', reason }, Status.DCAS);
  }
  const unaddressed = !inCharge && (problem === Problem.notAddressed || problem === Problem.underAtn);
  const paused = reading && (problem === Problem.timeout || problem === Problem.stopped);
  if (!unaddressed && !paused) run.check(answer);
  if (run.aborted && (reading || (unaddressed && run.sent === 0))) throw new Refusal({ code: 'EABO' });
  if (run.remaining <= 0) throw timeout();
  if (unaddressed) await sleep(UNADDRESSED_PAUSE);
}

/** Carries out a write or a read, after the command bytes that come just before it in the job. */
export async function transfer(run: Run, call: Transfer, commands?: Uint8Array): Promise<void> {
  const { controller } = run;
  const { monitor, adapter } = controller;
  const reading = call.name === 'ibrd';
  const batches = adapter.model.batches && !controller.cold && !(reading && run.aborted);
  let shared =
    batches &&
    commands &&
    commands.length <= MOST.command &&
    controller.addressing &&
    mayShare(controller.addressing, commands, controller.address, !reading)
      ? commands
      : undefined;
  if (commands && !shared) await sendCommands(run, commands);
  if (reading && run.aborted) throw new Refusal({ code: 'EABO' });
  // A read is known to drop ATN by itself only when it follows its addressing in one message.
  if (reading && !shared && monitor.inCharge && monitor.ibsta & Status.ATN) await run.do(blocks.standby(false));
  monitor.end = false;
  run.value = 0;
  for (let moved = 0; ; shared = undefined) {
    // NI's own driver puts a status block first.
    const before = shared ? [blocks.status, commandBlock(run, shared)] : [];
    const own = reading ? [readBlock(run, call, moved), HOLD_OFF] : [writeBlock(run, call, moved, before)];
    const answers = await run.send(...before, ...own);
    const [addressed, answer] = [answers[before.length - 1], answers[before.length] as Answer];
    const ended = take(run, call, answer, (moved += answer.count));
    if (shared && addressed) noteCommands(run, shared, addressed);
    if (addressed) run.check(addressed);
    if (ended) return;
    await carryOn(run, reading, answer);
  }
}
