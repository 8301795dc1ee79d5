import { joinBytes, LF, NO_BYTES, toText } from '../../ieee488/bytes.js';
import { type BlockHeader, blockHeader } from '../../scpi/block-header.js';
import { Exit, ExitStatus } from '../failure.js';

/** How much of a long reply is seen before its kind is decided. It is more than any block's header. */
const HEAD = 4096;
/** How much is held back until the end, in case it is a terminator. */
const TAIL = 64;

export type Block = Extract<BlockHeader, { start: number }>;

/** Whether bytes hold a control character that text does not. An instrument may pad text with NUL. */
export function isBinary(bytes: Uint8Array): boolean {
  const length = bytes.findLastIndex((byte) => byte > 0x20) + 1;
  return /[^\P{Cc}\t\n\r]/u.test(toText(bytes.subarray(0, Math.min(length, HEAD))));
}

/** Text can hold what looks like a block's header, as in `Model #3456`. `head` is all of the reply if `whole`. */
function blockIn(head: Uint8Array, whole: boolean): Block | undefined {
  const header = blockHeader(head);
  if (header.kind === 'none' || header.kind === 'more' || 'checksum' in header) return undefined;
  if (isBinary(head)) return header;
  const first = toText(head.subarray(0, header.start)).trimStart().startsWith('#');
  if (header.kind === 'indefinite') return first && header.terminated ? header : undefined;
  const fits = header.total > header.start && head.length >= header.total && head.length <= header.total + 2;
  return first || fits || (!whole && header.total > HEAD) ? header : undefined;
}

/** Takes a reply piece by piece, and gives the payload if it is a block, or else all of it. */
export class Unwrapper {
  /** The header, once the reply is known to be a block. */
  block: Block | undefined;
  /** Text that came before the block's header. */
  prefix = '';
  /** How many bytes came after the block that are no terminator. They are passed on. */
  surplus = 0;
  #decided = false;
  #pending = NO_BYTES;
  #received = 0;

  constructor(private readonly termination = '') {}

  push(bytes: Uint8Array): Uint8Array {
    this.#received += bytes.length;
    this.#pending = joinBytes([this.#pending, bytes]);
    if (this.#received <= HEAD) return NO_BYTES;
    this.#decide(false);
    const ready = this.#pending.subarray(0, -TAIL);
    this.#pending = this.#pending.slice(-TAIL);
    return ready;
  }

  /** What is held back, for a reply that broke off. */
  rest(): Uint8Array {
    this.#decide(false);
    return this.#pending;
  }

  /** The last piece. Throws if the reply is shorter than its header says. */
  end(): Uint8Array {
    this.#decide(true);
    return this.#pending.subarray(0, this.#pending.length - this.#terminatorLength());
  }

  #decide(whole: boolean): void {
    if (this.#decided) return;
    this.#decided = true;
    this.block = blockIn(this.#pending, whole);
    if (!this.block) return;
    const header = toText(this.#pending.subarray(0, this.block.start));
    this.prefix = header.slice(0, header.lastIndexOf('#', header.length - (/#A..$/s.test(header) ? 4 : 2))).trim();
    this.#pending = this.#pending.subarray(this.block.start);
  }

  #terminatorLength(): number {
    const { block } = this;
    if (!block) return 0;
    if (block.kind === 'indefinite') return block.terminated && this.#pending.at(-1) === LF ? 1 : 0;
    const extra = this.#received - block.total;
    if (extra < 0) {
      const sizes = `${this.#received - block.start} of the ${block.total - block.start} bytes`;
      throw new Exit(
        ExitStatus.bus,
        `The block ended after ${sizes} that its header announced. --raw takes a reply as it comes.`,
      );
    }
    const rest = toText(this.#pending.subarray(Math.max(this.#pending.length - extra, 0)));
    if (rest.length === extra && ['', '\n', '\r', '\r\n', this.termination].includes(rest)) return extra;
    this.surplus = extra;
    return 0;
  }
}
