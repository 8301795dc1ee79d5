import type { Call, Exchange, Job, Outcome } from '../contract/contract.js';
import { addressesOf } from '../contract/lower.js';
import { now } from '../support/time.js';
import type { TraceEvent, TraceStep } from '../trace/event.js';
import { type Address, NO_SAD, SECONDARY_BASE } from '../ieee488/address.js';
import { joinBytes, NO_BYTES } from '../ieee488/bytes.js';
import { GpibError } from '../ieee488/errors.js';
import { Status } from '../ieee488/status.js';
import { DecodeError } from '../scpi/decode.js';

/** Why an operation stops when its subscriber leaves. Nobody is left to see it. */
export const UNSUBSCRIBED = new Error('Unsubscribed');

const dataOf = (calls: readonly Call[], name: 'ibcmd' | 'ibwrt'): Uint8Array =>
  joinBytes(calls.flatMap((call) => (call.name === name ? [call.data] : [])));

function listenerFound([call]: readonly Call[], { value }: Outcome): Address[] {
  if (call?.name !== 'ibln' || !value || call.sad < NO_SAD) return [];
  return [call.sad === NO_SAD ? { primary: call.pad } : { primary: call.pad, secondary: call.sad - SECONDARY_BASE }];
}

function outcomeOf(error: unknown): Pick<TraceEvent, 'outcome' | 'error'> {
  if (error instanceof GpibError) return { outcome: error.code, error: error.message };
  if (error instanceof DecodeError) return { outcome: 'DecodeError', error: error.message };
  return { outcome: error === undefined ? 'ok' : 'cancelled', error: undefined };
}

/** Collects what one operation does on the bus. */
export class Recorder {
  #sent = NO_BYTES;
  #received = NO_BYTES;
  readonly #time = now();
  readonly #steps: TraceStep[] = [];

  readonly #nextOrder: () => number;

  constructor(nextOrder: () => number) {
    this.#nextOrder = nextOrder;
  }

  /** How many uses of the bus it has. */
  get steps(): number {
    return this.#steps.length;
  }

  /** Notes the user's own message or reply, as opposed to housekeeping. */
  carried(sent = this.#sent, received = this.#received): void {
    this.#sent = sent;
    this.#received = received;
  }

  addJob({ calls }: Job, addressed: readonly Address[], outcome: Outcome, time: number): void {
    const addresses = [...addressed, ...listenerFound(calls, outcome)];
    if (calls[0]?.name === 'ibrpp' && !outcome.fault) outcome = { ...outcome, data: Uint8Array.of(outcome.value) };
    this.#add(
      { kind: 'calls', time, addresses, commands: dataOf(calls, 'ibcmd'), sent: dataOf(calls, 'ibwrt') },
      outcome,
    );
  }

  addExchange(exchange: Exchange, outcome: Outcome, time: number): void {
    const addresses = addressesOf(exchange);
    const sent = (exchange.kind === 'transfer' ? exchange.write?.data : undefined) ?? NO_BYTES;
    this.#add({ kind: exchange.kind, time, addresses, commands: NO_BYTES, sent }, outcome);
  }

  event(operation: string, address: Address | undefined, error: unknown): TraceEvent {
    const time = this.#time;
    const received = error instanceof GpibError && error.data.length > 0 ? error.data : this.#received;
    const steps = this.#steps;
    return { operation, time, duration: now() - time, address, sent: this.#sent, received, ...outcomeOf(error), steps };
  }

  #add(begun: Pick<TraceStep, 'kind' | 'time' | 'addresses' | 'commands' | 'sent'>, outcome: Outcome): void {
    this.#steps.push({
      ...begun,
      order: this.#nextOrder(),
      duration: now() - begun.time,
      sent: begun.sent.subarray(0, outcome.sent),
      received: outcome.data,
      end: outcome.data.length > 0 && (outcome.ibsta & Status.END) !== 0,
      outcome: outcome.fault?.code ?? 'ok',
    });
  }
}
