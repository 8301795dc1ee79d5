import type { TraceEvent, TraceStep } from '../../trace/event.js';
import { type Address, formatAddress } from '../../ieee488/address.js';
import { toText } from '../../ieee488/bytes.js';
import { commandNames } from '../../ieee488/messages.js';
import type { OperationRow, PageData, StepRow } from './page/data.js';

/** How much of one message the page holds: `GENEROUS` until it has `BUDGET` in all, and `SPARING` from then on. */
const GENEROUS = 64 * 1024;
const SPARING = 256;
const BUDGET = 16 * 2 ** 20;

const rounded = (milliseconds: number): number => Math.round(milliseconds * 1000) / 1000;

/** Gathers events as the page's data, in which each distinct text is stored once. */
export class Collector {
  readonly #texts = [''];
  readonly #indexes = new Map([['', 0]]);
  readonly #lengths: Record<number, number> = {};
  readonly #identities: Record<string, string> = {};
  readonly #operations: OperationRow[] = [];
  #origin: number | undefined;
  #stored = 0;

  add(event: TraceEvent): void {
    const { operation, time, duration, address, sent, received, outcome, error = '', steps } = event;
    const origin = (this.#origin ??= time);
    const addressed = steps.flatMap(({ kind, addresses }) => (kind === 'calls' ? [] : addresses));
    this.#operations.push([
      this.#text(operation),
      rounded(time - origin),
      rounded(Math.max(duration, 0)),
      this.#addresses(address ? [address] : addressed),
      this.#bytes(sent),
      this.#bytes(received),
      this.#text(outcome),
      this.#text(error),
      steps.map((step) => this.#step(step, origin)),
    ]);
    if (address && outcome === 'ok' && sent.length < 10 && /^\*IDN\?\s*$/i.test(toText(sent)))
      this.#identities[formatAddress(address)] ??= toText(received.subarray(0, 80)).split(',', 2).join(' ').trim();
  }

  data(title: string): PageData {
    const origin = this.#origin ?? 0;
    return {
      title,
      origin,
      texts: this.#texts,
      lengths: this.#lengths,
      identities: this.#identities,
      operations: this.#operations,
    };
  }

  #step(
    { kind, time, duration, addresses, commands, sent, received, end, outcome }: TraceStep,
    origin: number,
  ): StepRow {
    return [
      this.#text(kind),
      rounded(time - origin),
      rounded(Math.max(duration, 0)),
      this.#addresses(addresses),
      this.#text(commandNames(commands.subarray(0, SPARING)).join(' ') + (commands.length > SPARING ? ' ...' : '')),
      this.#bytes(sent),
      this.#bytes(received),
      Number(end),
      this.#text(outcome),
    ];
  }

  #addresses(addresses: readonly Address[]): number {
    return this.#text([...new Set(addresses.map(formatAddress))].join(' '));
  }

  #bytes(bytes: Uint8Array): number {
    const kept = this.#stored < BUDGET ? GENEROUS : SPARING;
    if (bytes.length <= kept) return this.#text(toText(bytes));
    const index = this.#store(toText(bytes.subarray(0, kept)));
    this.#lengths[index] = bytes.length;
    return index;
  }

  #text(text: string): number {
    // V8 hashes a long string by its length alone, which would make looking up many of them slow.
    if (text.length > 8192) return this.#store(text);
    const index = this.#indexes.get(text) ?? this.#store(text);
    this.#indexes.set(text, index);
    return index;
  }

  #store(text: string): number {
    if (text.length > SPARING) this.#stored += text.length;
    return this.#texts.push(text) - 1;
  }
}
