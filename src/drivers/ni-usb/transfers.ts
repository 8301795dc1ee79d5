import { setTimeout as sleep } from 'node:timers/promises';
import type { Call } from '../../contract/contract.js';
import { Status } from '../../ieee488/status.js';
import * as blocks from '../../protocols/ni-usb/messages.js';
import { HOLD_OFF } from '../../protocols/ni-usb/registers.js';
import { type Answer, Problem } from '../../protocols/ni-usb/replies.js';
import { mayShare } from './addressing.js';
import { commandBlock, noteCommands, sendCommands } from './commands.js';
import { Refusal, type Run, timeout } from './run.js';

type Writing = Extract<Call, { name: 'ibwrt' }>;
type Reading = Extract<Call, { name: 'ibrd' }>;

const { MOST } = blocks;
const PACKET = 512;
/**
 * Some units ignore a request to stop, so a wait is a series of short blocks. Each expiry is a chance for the chip to
 * drop a byte, so they are no shorter than has been seen to work, and longer once a reply has begun.
 */
const SLICE = { waiting: 250, begun: 1000 };
/** The pause before a board that is not in charge looks again whether it has been addressed. */
const UNADDRESSED_PAUSE = 10;
const CLEARED = { code: 'EABO', reason: 'The controller sent a device clear. Start the transfer again.' } as const;

/** Sends a transfer's addressing, or gives it back if it can go in the transfer's first message. */
async function address(run: Run, commands: Uint8Array | undefined, writing: boolean): Promise<Uint8Array | undefined> {
  const { adapter, monitor, addressing, cold, address: own } = run.controller;
  const { shortcuts } = adapter.model;
  const fits = commands && commands.length <= MOST.command && (writing || !run.aborted);
  if (fits && shortcuts && !cold && addressing && mayShare(addressing, commands, own, writing)) return commands;
  if (commands) await sendCommands(run, commands);
  // A read is known to drop ATN by itself only when it follows its addressing in one message.
  const dropsAtn = writing && shortcuts;
  const addressed = !writing || monitor.ibsta & Status.TACS;
  if (!dropsAtn && addressed && monitor.inCharge && monitor.atn) await run.do(blocks.standby(false));
  return undefined;
}

/** NI's own driver puts a status block before the addressing. */
const addressingBlocks = (run: Run, commands: Uint8Array | undefined): blocks.Block[] =>
  commands ? [blocks.status, commandBlock(run, commands)] : [];

function checkAddressing(run: Run, commands: Uint8Array | undefined, [, answer]: readonly Answer[]): void {
  if (!commands || !answer) return;
  noteCommands(run, commands, answer);
  run.check(answer);
}

/** Throws unless the transfer may go on with another block. One that `waits` may do so after the block's time ran out. */
async function carryOn(run: Run, answer: Answer, waits: boolean): Promise<void> {
  const { problem } = answer;
  const { inCharge } = run.controller.monitor;
  if (run.cleared && !inCharge) throw new Refusal(CLEARED, Status.DCAS);
  const unaddressed = !inCharge && (problem === Problem.notAddressed || problem === Problem.underAtn);
  const paused = waits && (problem === Problem.timeout || problem === Problem.stopped);
  if (unaddressed) await sleep(UNADDRESSED_PAUSE);
  else if (!paused) run.check(answer);
}

export async function read(run: Run, { count, eos }: Reading, commands?: Uint8Array): Promise<void> {
  const { monitor } = run.controller;
  let shared = await address(run, commands, false);
  monitor.end = false;
  run.value = 0;
  // The time is up only when a block has run to the deadline, so that a busy program still gets a reply that is ready.
  for (let received = 0, last = false; ; shared = undefined) {
    if (run.aborted) throw new Refusal({ code: 'EABO' });
    if (last && run.remaining <= 0) throw timeout();
    const slice = received > 0 ? SLICE.begun : SLICE.waiting;
    last = run.remaining <= slice;
    const block = blocks.read(Math.min(count - received, MOST.read), eos, Math.min(run.remaining, slice));
    const answers = await run.send(...addressingBlocks(run, shared), block, HOLD_OFF);
    const answer = answers.at(-2) as Answer;
    // What comes after failed addressing may be data in place of a status byte, or the other way round.
    run.uncertain = answer.count > 0;
    checkAddressing(run, shared, answers);
    run.uncertain = false;
    if (answer.count > 0) run.pieces.push(answer.data);
    monitor.end = answer.count > 0 && ((answer.ibsta ?? 0) & Status.END) !== 0;
    run.eoi = monitor.end && answer.eoi;
    if (monitor.end || (received += answer.count) === count) return;
    await carryOn(run, answer, true);
  }
}

/** A write that was cut is never taken up again, since a byte might go twice. So only a lone first byte is ever sliced. */
export async function write(run: Run, { data, eoi }: Writing, commands?: Uint8Array): Promise<void> {
  const { controller } = run;
  const { monitor } = controller;
  let shared = await address(run, commands, true);
  monitor.end = false;
  run.value = 0;
  for (let start = 0; ; shared = undefined) {
    // Another controller may be in no hurry to read, and a cold adapter loses a write.
    const waits = start === 0 && (controller.cold || !monitor.inCharge) && !shared;
    const time = waits ? Math.min(run.remaining, SLICE.waiting) : run.remaining;
    const upTo = (end: number): blocks.Block[] => [
      ...addressingBlocks(run, shared),
      blocks.write(data.subarray(start, end), eoi && end >= data.length, time),
    ];
    const end = Math.min(data.length, waits ? 1 : start + MOST.write);
    const whole = upTo(end);
    // Nobody knows whether a message of whole packets needs an empty one after it.
    const answers = await run.send(...(blocks.message(whole).length % PACKET === 0 ? upTo(end - 4) : whole));
    const answer = answers.at(-1) as Answer;
    run.sent += answer.count;
    if (answer.count > 0 || answer.problem === Problem.timeout) controller.warmedUp();
    checkAddressing(run, shared, answers);
    if ((start += answer.count) === data.length) return;
    await carryOn(run, answer, waits);
    if (run.aborted && run.sent === 0) throw new Refusal({ code: 'EABO' });
    if (run.remaining <= 0) throw timeout();
  }
}
