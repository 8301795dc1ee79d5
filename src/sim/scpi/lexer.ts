import { type Either, left, right } from 'fp-ts/lib/Either.js';
import { LF } from '../../ieee488/bytes.js';
import { type QueuedError, type StandardCode, standardError } from './errors.js';

export const MAX_MESSAGE_BYTES = 128 * 2 ** 20;
export const MAX_UNITS = 65_536;

const [SPACE, DOUBLE_QUOTE, HASH, SINGLE_QUOTE, ZERO, SEMICOLON] = [0x20, 0x22, 0x23, 0x27, 0x30, 0x3b];

/** One command or query of a program message. */
export interface Unit {
  readonly header: string;
  /** All the text after the header, less the white space around it. */
  readonly parameters: string;
}

export type Message = Either<QueuedError, readonly Unit[]>;

type State = 'plain' | 'string' | 'hash' | 'length' | 'block' | 'indefinite';

/** The error for a message that ends inside data. */
const CUT_SHORT: Partial<Record<State, StandardCode>> = { string: -151, length: -161, block: -161 };

const isDigit = (code: number): boolean => code >= ZERO && code <= ZERO + 9;
const isAlphanumeric = (code: number): boolean => isDigit(code) || ((code | 0x20) >= 0x61 && (code | 0x20) <= 0x7a);

/** Splits the unit's text, of which the first `kept` characters end in a block and so keep their white space. */
function toUnit(text: string, kept: number): Unit | undefined {
  let [start, end] = [0, text.length];
  while (end > kept && text.charCodeAt(end - 1) <= SPACE) end--;
  while (start < end && text.charCodeAt(start) <= SPACE) start++;
  if (start === end) return undefined;
  let index = start;
  while (index < end && text.charCodeAt(index) > SPACE) index++;
  const header = text.slice(start, index);
  while (index < end && text.charCodeAt(index) <= SPACE) index++;
  return { header, parameters: text.slice(index, end) };
}

/** Cuts a stream of Latin-1 text into IEEE 488.2 program messages, however the stream is sliced. */
export class Lexer {
  readonly #emit: (message: Message) => void;
  #state: State = 'plain';
  #units: Unit[] = [];
  /** The present unit's text from earlier slices. */
  #text = '';
  #kept = 0;
  #size = 0;
  #overrun = false;
  #begun = false;
  #previous = SPACE;
  #quote = '';
  /** The digits of a block's length still to come, and that length or what remains of it. */
  #digits = 0;
  #remaining = 0;

  constructor(emit: (message: Message) => void) {
    this.#emit = emit;
  }

  /** Whether part of a message has come. */
  get begun(): boolean {
    return this.#begun;
  }

  feed(text: string, eoi: boolean): void {
    let start = 0;
    for (let index = 0; index < text.length;) {
      const code = text.charCodeAt(index);
      if (this.#state !== 'plain') {
        index = this.#skipData(text, index);
        if (this.#state === 'block' && this.#remaining === 0) {
          this.#kept = this.#text.length + index - start;
          this.#state = 'plain';
        }
        continue;
      }
      if (code === SEMICOLON || code === LF) {
        this.#append(text.slice(start, index));
        this.#endUnit();
        if (code === LF) this.#endMessage();
        start = index + 1;
      } else if (code > SPACE) this.#notice(code);
      this.#previous = code;
      index++;
    }
    if (start < text.length) this.#append(text.slice(start));
    if (eoi && this.#begun) this.#endWithEoi();
  }

  /** Forgets a message that has not ended. */
  reset(): void {
    this.#state = 'plain';
    this.#units = [];
    this.#text = '';
    this.#kept = this.#size = 0;
    this.#overrun = this.#begun = false;
    this.#previous = SPACE;
  }

  /** A quote or a hash begins data, unless it is inside a word. */
  #notice(code: number): void {
    this.#begun = true;
    if ((code !== HASH && code !== DOUBLE_QUOTE && code !== SINGLE_QUOTE) || isAlphanumeric(this.#previous)) return;
    this.#state = code === HASH ? 'hash' : 'string';
    this.#quote = String.fromCharCode(code);
  }

  /** Takes a step through a string or a block, and returns where the next begins. */
  #skipData(text: string, index: number): number {
    const code = text.charCodeAt(index);
    if (this.#state === 'indefinite') return text.length;
    if (this.#state === 'string') {
      const end = text.indexOf(this.#quote, index);
      if (end >= 0) this.#state = 'plain';
      return end < 0 ? text.length : end + 1;
    }
    if (this.#state === 'block') {
      const step = Math.min(this.#remaining, text.length - index);
      this.#remaining -= step;
      return index + step;
    }
    if (!isDigit(code)) {
      this.#state = 'plain';
      return index;
    }
    if (this.#state === 'hash') {
      [this.#digits, this.#remaining] = [code - ZERO, 0];
      this.#state = code === ZERO ? 'indefinite' : 'length';
    } else {
      this.#remaining = this.#remaining * 10 + code - ZERO;
      if (--this.#digits === 0) this.#state = 'block';
    }
    return index + 1;
  }

  #append(text: string): void {
    this.#size += text.length;
    this.#overrun ||= this.#size > MAX_MESSAGE_BYTES;
    this.#text = this.#overrun ? '' : this.#text + text;
  }

  #endUnit(): void {
    const unit = toUnit(this.#text, this.#kept);
    this.#text = '';
    this.#kept = 0;
    if (!unit) return;
    this.#overrun ||= this.#units.length === MAX_UNITS;
    if (!this.#overrun) this.#units.push(unit);
  }

  #endWithEoi(): void {
    if (this.#state === 'indefinite') {
      if (this.#text.endsWith('\n')) this.#text = this.#text.slice(0, -1);
      this.#kept = this.#text.length;
    }
    this.#endUnit();
    this.#endMessage();
  }

  #endMessage(): void {
    const units = this.#units;
    const code = CUT_SHORT[this.#state];
    const failure = this.#overrun
      ? standardError(-363, `a message holds up to ${MAX_MESSAGE_BYTES} bytes and ${MAX_UNITS} commands`)
      : code && standardError(code);
    this.reset();
    if (failure) this.#emit(left(failure));
    else if (units.length > 0) this.#emit(right(units));
  }
}
