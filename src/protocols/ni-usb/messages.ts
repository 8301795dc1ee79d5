// What the host sends an NI GPIB-USB adapter. A message is a list of blocks, and its one reply answers each in turn.
import { joinBytes } from '../../ieee488/bytes.js';
import { Eos } from '../../ieee488/eos.js';

export const Id = {
  takeControl: 0x01,
  status: 0x03,
  end: 0x04,
  standby: 0x06,
  parallelPoll: 0x07,
  readRegister: 0x08,
  writeRegisters: 0x09,
  read: 0x0a,
  command: 0x0c,
  write: 0x0d,
  interfaceClear: 0x0f,
} as const;

/** The most bytes that one block moves. A read of 7000 has hung an adapter until it was replugged. */
export const MOST = { command: 16, write: 2048, read: 1024 } as const;

export interface Block {
  readonly id: (typeof Id)[keyof typeof Id];
  readonly bytes: Uint8Array;
  /** How many bytes or registers it is to move. */
  readonly count: number;
  /** The longest that the adapter may take over it, in milliseconds. */
  readonly longest: number;
  /** Some units run it and give no answer. Such a block comes last. */
  readonly mayGoUnanswered?: boolean;
}

export type RegisterWrite = readonly [bank: number, register: number, value: number];

/** The time limits: what each is sure to allow, and the longest that a real unit took, or for the last three, twice that. */
const LIMITS = [
  { code: 0xf7, allows: 10, longest: 18 },
  { code: 0xf8, allows: 30, longest: 38 },
  { code: 0xf9, allows: 100, longest: 132 },
  { code: 0xfa, allows: 264, longest: 375 },
  { code: 0xfb, allows: 1e3, longest: 1250 },
  { code: 0xfc, allows: 3e3, longest: 4200 },
  { code: 0xfd, allows: 1e4, longest: 2e4 },
  { code: 0xfe, allows: 3e4, longest: 41_300 },
  { code: 0xff, allows: 1e5, longest: 2e5 },
  { code: 0x01, allows: 3e5, longest: 6e5 },
  { code: 0x02, allows: 1e6, longest: 2e6 },
];
const NO_LIMIT = { code: 0xf0, longest: Infinity };
const WITH_EOI = 0x08;

const limitFor = (time: number): typeof NO_LIMIT => LIMITS.find(({ allows }) => allows >= time) ?? NO_LIMIT;
const negated = (count: number): [number, number] => [-count & 0xff, (-count >> 8) & 0xff];

function block(id: Block['id'], head: readonly number[] = [], data: ArrayLike<number> = []): Block {
  const bytes = new Uint8Array(Math.ceil((1 + head.length + data.length) / 4) * 4);
  bytes.set([id, ...head]);
  bytes.set(data, 1 + head.length);
  return { id, bytes, count: data.length, longest: 0 };
}

export const status = block(Id.status);
export const interfaceClear = block(Id.interfaceClear);
export const parallelPoll = block(Id.parallelPoll, [NO_LIMIT.code]);
export const takeControl = (synchronously: boolean): Block => block(Id.takeControl, [Number(synchronously)]);
export const standby = (shadowHandshake: boolean): Block => block(Id.standby, [Number(shadowHandshake)]);
export const readRegister = (bank: number, register: number): Block => block(Id.readRegister, [1, bank, register]);

export const writeRegisters = (writes: readonly RegisterWrite[]): Block => ({
  ...block(Id.writeRegisters, [writes.length, 0], writes.flat()),
  count: writes.length,
});

export function command(bytes: Uint8Array, time: number): Block {
  const { code, longest } = limitFor(time);
  return { ...block(Id.command, [-bytes.length & 0xff, 0, code], bytes), longest };
}

export function write(data: Uint8Array, eoi: boolean, time: number): Block {
  const { code, longest } = limitFor(time);
  return { ...block(Id.write, [...negated(data.length), code, 0, 0, eoi ? WITH_EOI : 0, 0], data), longest };
}

/** `eos` is an `ibeos` word. The adapter refuses a mode or a byte that is not to end the read. */
export function read(count: number, eos: number, time: number): Block {
  const { code, longest } = limitFor(time);
  const ending = eos & Eos.REOS ? [(eos & (Eos.REOS | Eos.BIN)) >> 8, eos & 0xff] : [0, 0];
  return { ...block(Id.read, [...ending, code, ...negated(count), 0, 0]), count, longest };
}

export const message = (blocks: readonly Block[]): Uint8Array =>
  joinBytes([...blocks, block(Id.end)].map(({ bytes }) => bytes));
