import type { Fault, Outcome } from '../../contract/contract.js';
import { failed, succeeded } from '../../contract/outcome.js';
import { joinBytes } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { type Block, Id } from '../../protocols/ni-usb/messages.js';
import { type Answer, Problem } from '../../protocols/ni-usb/replies.js';
import { afterInBackground, clock } from '../../support/time.js';
import { explainUsb } from '../usb/index.js';
import type { Controller } from './controller.js';

/** The adapter's limits are coarse, so a block that outlasts its job by this much is asked to stop. */
const GRACE = 400;

/** Ends a job. `bits` go into its status word. */
export class Refusal extends Error {
  constructor(
    readonly fault: Fault,
    readonly bits = 0,
  ) {
    super(fault.code);
  }
}

export const timeout = (): Refusal => new Refusal({ code: 'EABO' }, Status.TIMO);

const CODES = new Map<number, Fault['code']>([
  [Problem.underAtn, 'EADR'],
  [Problem.notAddressed, 'EADR'],
  [Problem.noAcceptor, 'ENOL'],
  [Problem.notInCharge, 'ECIC'],
  [Problem.noListener, 'ENOL'],
]);

/** One job on its way: its clock, and what it has come to so far. */
export class Run {
  sent = 0;
  value = 0;
  eoi = false;
  uncertain = false;
  /** A device clear has come since the job began. */
  cleared = false;
  readonly pieces: Uint8Array[] = [];
  #deadline: number;
  #aborted = false;
  #stopRead: (() => void) | undefined;

  constructor(
    readonly controller: Controller,
    time: number,
  ) {
    this.#deadline = clock() + time;
  }

  get remaining(): number {
    return this.#deadline - clock();
  }

  get aborted(): boolean {
    return this.#aborted;
  }

  readonly abort = (): void => {
    this.#aborted = true;
    this.#stopRead?.();
  };

  extend(time: number): void {
    this.#deadline += time;
  }

  /** Sends a message, whose answers are for the caller to judge. */
  async send(...blocks: Block[]): Promise<Answer[]> {
    let stop!: () => void;
    const stopped = new Promise<void>((resolve) => (stop = resolve));
    const longest = blocks.reduce((time, block) => time + block.longest, 0);
    const overdue = Math.max(0, this.remaining) + GRACE;
    const timer = longest > overdue ? afterInBackground(overdue, stop) : undefined;
    if (blocks.some(({ id }) => id === Id.read)) this.#stopRead = stop;
    if (this.#aborted) this.#stopRead?.();
    try {
      return await this.controller.adapter.send(blocks, stopped);
    } finally {
      timer?.unsubscribe();
      this.#stopRead = undefined;
    }
  }

  /** Sends a block that has to succeed. */
  async do(block: Block): Promise<Answer> {
    const [answer] = (await this.send(block)) as [Answer];
    this.check(answer);
    return answer;
  }

  check({ problem }: Answer): void {
    if (problem === Problem.none) return;
    if (problem === Problem.stopped && this.#aborted) throw new Refusal({ code: 'EABO' });
    if (problem === Problem.stopped || problem === Problem.timeout) throw timeout();
    const code = CODES.get(problem);
    throw new Refusal(code ? { code } : { code: 'EDVR', reason: `The adapter refused with its error ${problem}.` });
  }

  outcome(error?: unknown): Outcome {
    const { sent, value, eoi, uncertain } = this;
    const parts = { ibsta: this.controller.monitor.ibsta, sent, value, eoi, uncertain, data: joinBytes(this.pieces) };
    if (error === undefined) return succeeded(parts);
    if (error instanceof Refusal) return failed(error.fault, { ...parts, ibsta: parts.ibsta | error.bits });
    return failed(explainUsb(error), { ...parts, uncertain: true });
  }
}
