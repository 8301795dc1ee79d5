// What an NI GPIB-USB adapter sends back. Data can look like any mark, so a reply is read by the blocks that it answers.
import { joinBytes, NO_BYTES } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { type Block, Id } from './messages.js';

/** Why a block failed. */
export const Problem = {
  none: 0,
  stopped: 1,
  underAtn: 2,
  notAddressed: 3,
  noAcceptor: 5,
  notInCharge: 7,
  noListener: 8,
  timeout: 0x0a,
} as const;

export interface Answer {
  /** Missing from the answer to a register read, and where a block went unanswered. */
  readonly ibsta?: number;
  readonly problem: number;
  /** How many bytes moved on the bus. */
  readonly count: number;
  /** The bytes read, the register's value or the parallel poll's result. */
  readonly data: Uint8Array;
  /** The last byte read came with EOI. */
  readonly eoi: boolean;
}

const STATUS_SIZE = 8;
const WORD = 4;
const Mark = { filler: 0x11, register: 0x34, registerCount: 0x35, readStatus: 0x38 };
const EOI = 0x80;
/** By a data block's mark, where its bytes start and end. */
const DATA_BLOCKS = new Map([
  [0x36, { start: 1, size: 16 }],
  [0x37, { start: 2, size: 32 }],
]);
const COUNTED: readonly number[] = [Problem.none, Problem.stopped, Problem.timeout];

const EMPTY: Answer = { problem: Problem.none, count: 0, data: NO_BYTES, eoi: false };

class Unreadable extends Error {
  constructor(readonly verdict: 'incomplete' | 'malformed') {
    super(verdict);
  }
}

function insist(holds: boolean): void {
  if (!holds) throw new Unreadable('malformed');
}

class Cursor {
  #offset = 0;

  constructor(readonly bytes: Uint8Array) {}

  get atEnd(): boolean {
    return this.#offset === this.bytes.length;
  }

  get mark(): number {
    const mark = this.bytes[this.#offset];
    if (mark === undefined) throw new Unreadable('incomplete');
    return mark;
  }

  take(size: number, mark = this.mark): Uint8Array {
    insist(this.mark === mark);
    if (this.#offset + size > this.bytes.length) throw new Unreadable('incomplete');
    return this.bytes.subarray(this.#offset, (this.#offset += size));
  }
}

/** The status word of a status block, which is also the form of a report and of the reply to some control requests. */
export const ibstaOf = ({ 1: high, 2: low }: Uint8Array): number | undefined =>
  high === undefined || low === undefined ? undefined : (high << 8) | low;

/** `asked` is how many bytes the block was to move. The count of any other block is stale. */
function statusBlock(input: Cursor, mark: number, asked = 0): Answer {
  const bytes = input.take(STATUS_SIZE, mark);
  const { 3: problem = 0, 4: low = 0, 5: high = 0 } = bytes;
  const count = asked && (asked + low + (high << 8)) & 0xffff;
  insist(count <= asked || !COUNTED.includes(problem));
  return { ibsta: ibstaOf(bytes), problem, count: count <= asked ? count : 0, data: NO_BYTES, eoi: false };
}

function readAnswer(input: Cursor, asked: number): Answer {
  while (input.mark === Mark.filler) input.take(WORD);
  const pieces: Uint8Array[] = [];
  for (let form = DATA_BLOCKS.get(input.mark); form; form = DATA_BLOCKS.get(input.mark))
    pieces.push(input.take(form.size).subarray(form.start));
  const answer = statusBlock(input, Mark.readStatus, asked);
  const [ending = 0] = input.take(WORD);
  const count = COUNTED.includes(answer.problem) ? answer.count : 0;
  const data = joinBytes(pieces).slice(0, count);
  insist(data.length === count);
  // Some units leave LACS out, although only a listener reads.
  const ibsta = (answer.ibsta ?? 0) | (count > 0 ? Status.LACS : 0);
  return { ...answer, ibsta, count, data, eoi: count > 0 && (ending & EOI) !== 0 };
}

function answerTo({ id, count, mayGoUnanswered }: Block, input: Cursor): Answer {
  if (mayGoUnanswered && input.mark === Id.end) return EMPTY;
  switch (id) {
    case Id.read:
      return readAnswer(input, count);
    case Id.command:
    case Id.write: {
      const answer = statusBlock(input, id, count);
      insist(answer.problem !== Problem.none || answer.count === count);
      return answer;
    }
    case Id.readRegister: {
      const data = input.take(WORD, Mark.register).slice(1, 2);
      input.take(WORD, Mark.registerCount);
      return { ...EMPTY, data };
    }
    case Id.writeRegisters: {
      const answer = statusBlock(input, id);
      const [written] = input.take(WORD);
      insist(answer.problem !== Problem.none || written === count);
      return answer;
    }
    case Id.parallelPoll:
      return { ...statusBlock(input, id), data: input.take(WORD).slice(0, 1) };
    default:
      return statusBlock(input, id);
  }
}

/** An answer for each block, or why the bytes are not the reply to them. */
export function parseReply(blocks: readonly Block[], bytes: Uint8Array): Answer[] | 'incomplete' | 'malformed' {
  const input = new Cursor(bytes);
  try {
    const answers = blocks.map((block) => answerTo(block, input));
    input.take(WORD, Id.end);
    return input.atEnd ? answers : 'malformed';
  } catch (error) {
    if (error instanceof Unreadable) return error.verdict;
    throw error;
  }
}
