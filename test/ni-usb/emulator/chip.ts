// What an adapter's blocks do on the simulated bus. It shares no code with the driver.
import { type Call, type Driver, OPEN, type Outcome } from '../../../src/contract/contract.js';
import { Line } from '../../../src/ieee488/lines.js';
import { Status } from '../../../src/ieee488/status.js';
import type { SimulatedLink } from '../../../src/sim/bus/link.js';
import { expiryOf, hex, type Unit } from './units.js';

const { END, SRQI, CIC, ATN, TACS, LACS, REM } = Status;
const Problem = {
  stopped: 1,
  underAtn: 2,
  notAddressed: 3,
  refused: 4,
  noAcceptor: 5,
  notInCharge: 7,
  noListener: 8,
  timeout: 10,
};
const LINES = [Line.REN, Line.IFC, Line.SRQ, Line.EOI, Line.NRFD, Line.NDAC, Line.DAV, Line.ATN];
const REST = 95;
/** What fills the rest of a data block. It looks like the end of a reply. */
const JUNK = [4, 0, 0, 0];

export const INITIALIZE = hex(
  '03 10 00 01 1c 22 01 0a 81 01 06 81 01 0d 01 01 0a 02 01 1d 80 01 02 00 01 04 00 01 12 00 01 0a 51 01 0a e9 01 0a a4' +
    '01 17 00 01 0a 48 01 1c 03 01 0a 16 01 0c 00 02 00 00 01 0c e0 01 08 31 02 01 00 02 02 fd 01 0f 11 01 0a 00 01 0a 01',
);
const HOLD_OFF = '010a51010a55';

/** The other lists of register writes that a driver was seen to send, in hex, and what each comes to. */
const WRITES: [RegExp, (value: number) => Call | undefined][] = [
  [/^010a02031000$/, () => ({ name: 'ibonl' })],
  [/^010a(1f|17)$/, (value) => ({ name: 'ibsre', value: Number(value === 0x1f) })],
  [/^011c03010a16$/, () => ({ name: 'ibrsc', value: 1 })],
  [/^010a17010a16010a14011c02$/, () => ({ name: 'ibrsc', value: 0 })],
  [/^010c(..)0200\1$/, (value) => ({ name: 'ibpad', value })],
  [/^010c(?:[89].010832|e0010831)0201(..)$/, (value) => ({ name: 'ibsad', value })],
  [/^0106(..)$/, (value) => ({ name: 'ibrsv', value })],
  [/^010a(09|01)$/, (value) => ({ name: 'ibist', value: Number(value === 9) })],
  [/^010a05$/, () => ({ name: 'ibloc' })],
  [/^010a([67].)$/, (value) => ({ name: 'ibppc', value })],
  [/^010ae[19]010aa[04]0117[02]0$/, () => undefined],
  [new RegExp(`^${HOLD_OFF}$`), () => undefined],
];

const signed = (low: number, high: number) => -(low | (high << 8)) & 0xffff;

/** The size of the block that these bytes begin with, less its padding. */
export function sizeOf([id, first, second]: Uint8Array): number {
  const sizes = {
    0x08: 2 + 2 * first,
    0x09: 3 + 3 * first,
    0x0a: 8,
    0x0c: 4 + (-first & 0xff),
    0x0d: 8 + signed(first, second),
  };
  return sizes[id] ?? 4;
}

export interface Surroundings {
  /** The host did something that no real unit was seen to accept. */
  unseen(what: string): void;
  statusChanged(): void;
  forgetMask(): void;
  hang(): void;
}

export class Chip {
  /** The next command block moves so many bytes, and then meets a device that holds the handshake. */
  jamAfter: number | undefined;
  readonly #unit: Unit;
  readonly #outside: Surroundings;
  #link!: SimulatedLink;
  #cold = true;
  #events = 0;
  #count = 0;
  #shadow = false;
  #disturbed = -Infinity;
  #stop: (() => void) | undefined;

  constructor(board: Driver, unit: Unit, outside: Surroundings) {
    this.#unit = unit;
    this.#outside = outside;
    board[OPEN]().subscribe((link) => (this.#link = link as SimulatedLink));
    this.#link.events$.subscribe((event) => (this.#events |= event));
    this.#link.watchStatus().subscribe(() => queueMicrotask(outside.statusChanged));
  }

  get ibsta(): number {
    return this.#link.status & (0x10fc | (this.#shadow ? END : 0));
  }

  stop(): void {
    this.#stop?.();
  }

  async powerUp(): Promise<void> {
    this.#cold = true;
    await this.#call({ name: 'ibonl' });
  }

  leaveBus(): void {
    this.#link.close(() => undefined);
  }

  /** A status block. It tells of a trigger or a clear once. */
  status(id: number, problem = 0, ibsta = this.ibsta): number[] {
    const word = problem === Problem.notInCharge ? 0 : ibsta | this.#events;
    const count = problem === Problem.notInCharge ? 0xffff : this.#count;
    this.#events = 0;
    return [id, word >> 8, word & 0xff, problem, count & 0xff, count >> 8, 0xff, 0xff];
  }

  /** Carries out a block, and gives its answer. `offset` is where that will stand in the reply. */
  async run(block: Uint8Array, offset: number): Promise<number[]> {
    const [id, first] = block;
    const control = async (call: Call) => this.status(id, (await this.#call(call)).fault && Problem.notInCharge);
    switch (id) {
      case 0x01:
        return control({ name: 'ibcac', value: first });
      case 0x03:
        return this.status(id);
      case 0x06:
        this.#shadow = first === 1;
        return control({ name: 'ibgts', value: first, eos: 0 });
      case 0x07:
        if (~this.ibsta & (CIC | ATN)) this.#outside.unseen('a parallel poll without control');
        return [...this.status(id), (await this.#call({ name: 'ibrpp' })).value, 0, 0, 0];
      case 0x08: {
        if (block.join() !== '8,1,1,31') this.#outside.unseen('a read of another register than the lines');
        const { value } = await this.#call({ name: 'iblines' });
        const bits = LINES.reduce((all, line, bit) => (value & (line << 8) ? all | (1 << bit) : all), 0);
        return [0x34, bits, 0, 0, 0x35, 1, 0, 0];
      }
      case 0x09:
        return this.#writeRegisters(block.subarray(3));
      case 0x0a:
        return this.#read(block, offset);
      case 0x0c:
        return this.#command(block.subarray(4), block[3]);
      case 0x0d:
        return this.#write(block.subarray(8), block[6] === 8, block[3]);
      case 0x0f:
        await this.#call({ name: 'ibsic' });
        this.#disturb();
        return this.status(id);
      default:
        this.#outside.unseen(`the block ${id}`);
        return [];
    }
  }

  #disturb(): void {
    this.#disturbed = performance.now();
    this.#outside.forgetMask();
  }

  async #writeRegisters(writes: Uint8Array): Promise<number[]> {
    const text = Buffer.from(writes).toString('hex');
    const initializes = writes.join() === INITIALIZE.join();
    const [pattern, toCall] = WRITES.find(([known]) => known.test(text)) ?? [];
    const call = initializes ? ({ name: 'ibonl' } as const) : toCall?.(parseInt(pattern!.exec(text)![1], 16));
    if (!initializes && !pattern) this.#outside.unseen(`the register writes ${text}`);
    const outcome = call && (await this.#call(call));
    if (call?.name === 'ibonl' || call?.name === 'ibsre') this.#outside.forgetMask();
    if (call?.name === 'ibsre' && call.value > outcome!.value) this.#disturb();
    if (initializes) await this.#call({ name: 'ibpad', value: 0 });
    if (text === HOLD_OFF && this.#unit.odd) return [];
    const junk = call?.name === 'ibonl' && !initializes ? SRQI | 0xff : undefined;
    return [...this.status(0x09, 0, junk), writes.length / 3, 0, 0, 0];
  }

  async #command(data: Uint8Array, code: number): Promise<number[]> {
    if (data.length > 16) this.#outside.unseen('over 16 commands');
    if (data.length > 16) return this.#moved(0x0c, 0, data.length, Problem.refused);
    if (performance.now() - this.#disturbed < REST) this.#outside.unseen('a command straight after IFC or REN');
    if (!this.#unit.batches && (this.ibsta & (CIC | ATN)) === CIC) this.#outside.unseen('a command with ATN low');
    const { jamAfter } = this;
    this.jamAfter = undefined;
    const { fault, value } = await this.#call({ name: 'ibcmd', data: data.subarray(0, jamAfter) }, code);
    const problem = fault ? (fault.code === 'ENOL' ? Problem.noAcceptor : Problem.notInCharge) : 0;
    return this.#moved(0x0c, value, data.length, problem || (jamAfter === undefined ? 0 : Problem.timeout));
  }

  async #write(data: Uint8Array, eoi: boolean, code: number): Promise<number[]> {
    if (data.length > 2048) this.#outside.unseen('a write of over 2048 bytes');
    if (!(this.ibsta & TACS)) return this.#moved(0x0d, 0, data.length, Problem.notAddressed);
    if (this.#cold) {
      this.#cold = false;
      this.#outside.forgetMask();
      await new Promise((resolve) => setTimeout(resolve, Math.min(expiryOf(this.#unit, code), 60_000)));
      return this.#moved(0x0d, 0, data.length, Problem.timeout);
    }
    if (!this.#unit.batches && !(~this.ibsta & (CIC | ATN))) this.#outside.unseen('a write under ATN');
    const outcome = await this.#call({ name: 'ibwrt', data, eoi }, code);
    return this.#moved(0x0d, outcome.sent, data.length, problemOf(outcome));
  }

  async #read([, mode, byte, code, low, high]: Uint8Array, offset: number): Promise<number[]> {
    const count = signed(low, high);
    if (count > 1024) this.#outside.unseen('a read of over 1024 bytes');
    const refusal =
      (!(mode & 0x04) && (mode || byte) && Problem.refused) ||
      (!(this.ibsta & LACS) && Problem.notAddressed) ||
      (this.ibsta & ATN && !(this.ibsta & CIC && offset > 0) && Problem.underAtn);
    const outcome = refusal ? undefined : await this.#call({ name: 'ibrd', count, eos: (mode << 8) | byte }, code);
    const { data = new Uint8Array(0), eoi = false, ibsta = 0 } = outcome ?? {};
    if (this.#unit.odd && data.length > 4200) this.#outside.hang();
    const [head, size] = count <= 15 ? [[0x36], 15] : [[0x37, 0], 30];
    const answer = size === 30 && offset > 0 ? Array(4).fill([0x11, 0, 0, 0]).flat() : [];
    for (let start = 0; start < (data.length || Number(size === 15)); start += size)
      answer.push(...head, ...Array.from({ length: size }, (_, at) => data[start + at] ?? JUNK[at % 4]));
    const word = (this.ibsta & ~(this.#unit.odd ? LACS | REM : 0)) | (ibsta & END);
    const ending = data.length === 0 ? [0xe0, 0x5e] : [eoi ? 0xe0 : 0x60, ((data.length - 1) % size) + 1];
    return [...answer, ...this.#moved(0x38, data.length, count, refusal || problemOf(outcome!), word), ...ending, 0, 0];
  }

  #moved(id: number, moved: number, asked: number, problem: number, ibsta?: number): number[] {
    this.#count = (moved - asked) & 0xffff;
    this.#shadow = false;
    return this.status(id, problem, ibsta);
  }

  #call(call: Call, code = 0xf0): Promise<Outcome> {
    if (code === 0) this.#outside.unseen('the time limit 0');
    return new Promise<Outcome>((done) => {
      const wake = this.#link.perform({ calls: [call], timeout: expiryOf(this.#unit, code) }, done);
      // The simulator's own abort leaves a write that has begun alone.
      this.#stop = () => void (this.#link.fail({ code: 'EABO' }), wake());
    }).finally(() => (this.#stop = undefined));
  }
}

function problemOf({ fault, ibsta }: Outcome): number {
  if (!fault) return 0;
  if (fault.code === 'ENOL') return Problem.noListener;
  return ibsta & (Status.TIMO | Status.DCAS) ? Problem.timeout : Problem.stopped;
}
