// The register writes that set an NI GPIB-USB adapter up. Bank 1 is a TNT4882, with the names of its data sheet.
import { NO_SAD } from '../../ieee488/address.js';
import { Line } from '../../ieee488/lines.js';
import { type Block, readRegister, type RegisterWrite, writeRegisters } from './messages.js';

const register =
  (bank: number, address: number) =>
  (value: number): RegisterWrite => [bank, address, value];

const imr1 = register(1, 0x02);
const imr2 = register(1, 0x04);
const spmr = register(1, 0x06);
const admr = register(1, 0x08);
const auxmr = register(1, 0x0a);
const adr = register(1, 0x0c);
const hssel = register(1, 0x0d);
const auxcr = register(1, 0x0f);
const imr3 = register(1, 0x12);
const keyreg = register(1, 0x17);
const cmdr = register(1, 0x1c);
const imr0 = register(1, 0x1d);
const firmwarePrimary = register(2, 0x00);
const firmwareSecondary = register(2, 0x01);
const firmwareTimeout = register(2, 0x02);
const BANK_3_RESET: RegisterWrite = [3, 0x10, 0];
const CHIP_RESET = auxmr(0x02);

const SYSTEM_CONTROL = [cmdr(0x03), auxmr(0x16)];
const primary = (pad: number): RegisterWrite[] => [adr(pad), firmwarePrimary(pad)];
const secondary = (sad: number): RegisterWrite[] =>
  sad === NO_SAD
    ? [adr(0xe0), admr(0x31), firmwareSecondary(0)]
    : [adr(0x80 | (sad & 0x1f)), admr(0x32), firmwareSecondary(sad)];

/** The writes that carry out each of the manual's settings. */
export const SETTINGS = {
  ibist: (on: number) => [auxmr(on ? 0x09 : 0x01)],
  ibpad: primary,
  ibppc: (ppe: number) => [auxmr(ppe === 0 ? 0x70 : 0x60 | (ppe & 0x1f))],
  ibrsc: (on: number) => (on ? SYSTEM_CONTROL : [auxmr(0x17), auxmr(0x16), auxmr(0x14), cmdr(0x02)]),
  ibrsv: (statusByte: number) => [spmr(statusByte)],
  ibsad: secondary,
  ibsre: (on: number) => [auxmr(on ? 0x1f : 0x17)],
} as const;

/** Makes it a System Controller at address 0, not in charge and with REN off. */
export const INITIALIZE = writeRegisters([
  ...[BANK_3_RESET, cmdr(0x22), auxmr(0x81), spmr(0x81), hssel(0x01), CHIP_RESET],
  ...[imr0(0x80), imr1(0), imr2(0), imr3(0)],
  ...[auxmr(0x51), auxmr(0xe9), auxmr(0xa4), keyreg(0), auxmr(0x48)],
  ...SYSTEM_CONTROL,
  ...primary(0),
  ...secondary(NO_SAD),
  ...[firmwareTimeout(0xfd), auxcr(0x11), auxmr(0x00), auxmr(0x01)],
]);

/** Lets go of every line. */
export const SHUT_DOWN = writeRegisters([CHIP_RESET, BANK_3_RESET]);

export const RETURN_TO_LOCAL = writeRegisters([auxmr(0x05)]);

/** Follows each read: it holds the talker off, and clears END. */
export const HOLD_OFF: Block = { ...writeRegisters([auxmr(0x51), auxmr(0x55)]), mayGoUnanswered: true };

export const READ_LINES = readRegister(1, 0x1f);

const LINES_BY_BIT = [Line.REN, Line.IFC, Line.SRQ, Line.EOI, Line.NRFD, Line.NDAC, Line.DAV, Line.ATN];
const ALL_SENSED = 0xff;

/** The `iblines` word, from the value that `READ_LINES` gave. */
export const linesWord = (value: number): number =>
  LINES_BY_BIT.reduce<number>((word, line, bit) => (value & (1 << bit) ? word | (line << 8) : word), ALL_SENSED);
