import { firstValueFrom, type Observable, Subject } from 'rxjs';
import type { Board } from '../../board/api.js';
import { forwardCall, forwardExchange, forwardRead } from '../../board/serving.js';
import type { Call as BusCall, Exchange, Outcome, Read, Write } from '../../contract/contract.js';
import { failed } from '../../contract/outcome.js';
import { clock } from '../../support/time.js';
import type { Address } from '../../ieee488/address.js';
import { Command } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import { GpibError } from '../../ieee488/errors.js';
import { DeviceError } from '../../protocols/vxi11/procedures.js';
import { type Call, errorFor, errorOfThrown, Refusal } from './call.js';

/** How long the bus waits for the next raw call of a client that has addressed it, and how long in all. */
const RESERVATION = { idle: 100, longest: 500 };
/** The least time for anything but a read, so that a short `io_timeout` tears no message. */
const LEAST_TIME = 100;

/** How work on the bus ended, with the VXI-11 error for that. */
export type Result = Outcome & { readonly error: number };

/** The result, if it is a success. */
export function checked(result: Result): Result {
  if (result.error) throw new Refusal(result.error);
  return result;
}

/** The board, as the calls of all clients share it. */
export class Bus {
  readonly #board: Board;
  readonly #released$ = new Subject<undefined>();
  /** The clients that have addressed the bus themselves. */
  readonly #addressers = new WeakSet<object>();
  /** Those whose last raw call released ATN, as a test for a listener does. */
  readonly #probers = new WeakSet<object>();
  /** The client whose addressing is still in place. */
  #addresser: object | undefined;
  #lastClient: object | undefined;
  #reservedUntil = 0;
  #underWay = 0;

  constructor(board: Board) {
    this.#board = board;
  }

  async write(call: Call, address: Address, write: Write): Promise<Result> {
    await this.#admit(call);
    return this.#forward(call, { kind: 'transfer', address, write, timeout: timeFor(call) });
  }

  async serialPoll(call: Call, address: Address): Promise<Result> {
    await this.#admit(call);
    return this.#forward(call, { kind: 'serialPoll', address, timeout: timeFor(call) });
  }

  async command(call: Call, address: Address, kind: 'clear' | 'trigger' | 'remote' | 'local'): Promise<Result> {
    await this.#admit(call);
    return this.#forward(call, { kind, addresses: [address], timeout: timeFor(call) });
  }

  /** A read that may end early, as a timeout, to let others have the bus. It throws no `Refusal`. */
  async read(call: Call, address: Address, read: Read, longest = Infinity): Promise<Result> {
    const error = await this.#admit(call).then(() => DeviceError.NONE, errorOfThrown);
    if (error) return { ...failed({ code: 'EABO' }), error };
    const timeout = Math.min(call.remaining, longest);
    const contended = (): boolean => this.#underWay > 1;
    return this.#await(call, (abort$) => forwardRead(this.#board, { address, read, timeout, abort$, contended }));
  }

  /** One of the board's routines, which does its own addressing. */
  async routine(call: Call, routine: (board: Board) => Observable<unknown>): Promise<void> {
    await this.#admit(call);
    this.#underWay++;
    await call.run(routine(this.#board)).finally(() => this.#underWay--);
  }

  /**
   * A raw call, after which the bus is kept for that client's next one. Others go ahead when it starts addressing
   * afresh. A call that `relies` on its addressing is refused if another client has had the bus since.
   */
  async raw(call: Call, busCall: BusCall, relies: boolean): Promise<Result> {
    if (busCall.name === 'ibcmd' && busCall.data.includes(Command.UNL) && this.#released$.observed) {
      if (this.#lastClient === call.client) this.#release();
      await new Promise(setImmediate);
    }
    await this.#admit(call);
    if (relies && this.#addressers.has(call.client) && this.#addresser !== call.client)
      throw new Refusal(DeviceError.IO);
    if (busCall.name === 'ibcmd') this.#addressers.add((this.#addresser = call.client));
    if (busCall.name === 'ibgts') this.#probers.add(call.client);
    else this.#probers.delete(call.client);
    this.#reservedUntil = Infinity;
    return this.perform(call, busCall).finally(() => (this.#reservedUntil = clock() + RESERVATION.idle));
  }

  /** The `iblines` word. As the end of a test for a listener, it must not tell of another client's listener. */
  async lines(call: Call): Promise<number> {
    if (this.#probers.delete(call.client) && this.#lastClient !== call.client) throw new Refusal(DeviceError.IO);
    return checked(await this.perform(call, { name: 'iblines' })).value;
  }

  /** One of the manual's calls that leaves the addressing alone. */
  perform(call: Call, busCall: BusCall): Promise<Result> {
    const timeout = timeFor(call);
    return this.#await(call, (abort$) => forwardCall(this.#board, busCall, timeout, abort$));
  }

  #release(): void {
    this.#reservedUntil = 0;
    this.#released$.next(undefined);
  }

  /** Waits while the bus is kept for another client. */
  async #admit(call: Call): Promise<void> {
    const limit = clock() + RESERVATION.longest;
    while (this.#lastClient !== call.client && clock() < Math.min(this.#reservedUntil, limit))
      await call.wait(this.#released$, Math.min(this.#reservedUntil - clock(), RESERVATION.idle));
    call.throwIfAborted();
    if (this.#lastClient === call.client) return;
    this.#reservedUntil = 0;
    this.#addresser = undefined;
    this.#lastClient = call.client;
  }

  #forward(call: Call, exchange: Exchange): Promise<Result> {
    return this.#await(call, (abort$) => forwardExchange(this.#board, exchange, abort$));
  }

  /** The board times work from when it gets the bus, but a client's clock runs in the queue too. */
  async #await(call: Call, start: (abort$: Observable<unknown>) => Observable<Outcome>): Promise<Result> {
    if (call.aborted) return resultOf(call, failed({ code: 'EABO' }));
    const stop$ = new Subject<undefined>();
    const aborting = call.abort$.subscribe(stop$);
    const overdue = setTimeout(() => stop$.next(undefined), Math.max(call.patience, 0) + LEAST_TIME);
    this.#underWay++;
    try {
      return resultOf(call, await firstValueFrom(start(stop$)));
    } catch (thrown) {
      if (!(thrown instanceof GpibError)) throw thrown;
      return resultOf(call, failed(thrown, { ibsta: thrown.ibsta }));
    } finally {
      this.#underWay--;
      clearTimeout(overdue);
      aborting.unsubscribe();
    }
  }
}

const timeFor = (call: Call): number => Math.max(call.remaining, LEAST_TIME);

function resultOf(call: Call, outcome: Outcome): Result {
  const { fault, ibsta } = outcome;
  // V8 is thirty times slower at adding a field after a spread.
  if (!fault) return { error: DeviceError.NONE, ...outcome };
  const cutShort = fault.code === 'EABO' && !(ibsta & Status.DCAS);
  const error = !cutShort ? errorFor(fault.code, ibsta) : call.aborted ? DeviceError.ABORTED : DeviceError.TIMEOUT;
  return { error, ...outcome };
}
