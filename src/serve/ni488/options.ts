// What `ibask` reads and `ibconfig` changes on any descriptor. The numbers are those of gpib_options.h.
import { map, type Observable } from 'rxjs';
import type { CallResult } from '../../board/api.js';
import { Eos } from '../../ieee488/eos.js';
import { badArgument, GpibError } from '../../ieee488/errors.js';
import { Timeout, timeoutMilliseconds } from '../../ieee488/timeouts.js';
import { checkValue } from '../../support/check.js';
import type { Descriptor } from './descriptor.js';
import { type Settings, TIMEOUT_CODE } from './settings.js';

export const Ibc = {
  PAD: 0x01,
  SAD: 0x02,
  TMO: 0x03,
  EOT: 0x04,
  PPC: 0x05,
  READDR: 0x06,
  AUTOPOLL: 0x07,
  CICPROT: 0x08,
  IRQ: 0x09,
  SC: 0x0a,
  SRE: 0x0b,
  EOSrd: 0x0c,
  EOSwrt: 0x0d,
  EOScmp: 0x0e,
  EOSchar: 0x0f,
  PP2: 0x10,
  TIMING: 0x11,
  DMA: 0x12,
  ReadAdjust: 0x13,
  WriteAdjust: 0x14,
  EventQueue: 0x15,
  SPollBit: 0x16,
  SendLLO: 0x17,
  SPollTime: 0x18,
  PPollTime: 0x19,
  EndBitIsNormal: 0x1a,
  UnAddr: 0x1b,
  HSCableLength: 0x1f,
  Ist: 0x20,
  Rsv: 0x21,
  LON: 0x22,
  EOS: 0x25,
  BNA: 0x200,
} as const;

/** The options that have a call of their own. */
export const SETTING_CALLS = {
  ibdma: Ibc.DMA,
  ibeos: Ibc.EOS,
  ibeot: Ibc.EOT,
  ibist: Ibc.Ist,
  ibpad: Ibc.PAD,
  ibppc: Ibc.PPC,
  ibrsc: Ibc.SC,
  ibrsv: Ibc.Rsv,
  ibsad: Ibc.SAD,
  ibsre: Ibc.SRE,
  ibtmo: Ibc.TMO,
} as const;

/** `set` emits the previous value. */
export interface Option<D> {
  readonly get: (descriptor: D) => Observable<CallResult<number>>;
  readonly set: (descriptor: D, value: number) => Observable<CallResult<number>>;
}
export type Options<D> = ReadonlyMap<number, Option<D>>;

export const onOrOff = (value: number): number => Number(value !== 0);

/** An option that the server holds, so that it needs no bus. */
export const held = <D extends Descriptor>(
  read: (descriptor: D) => number,
  write: (descriptor: D, value: number) => unknown,
): Option<D> => ({
  get: (descriptor) => descriptor.giving(read(descriptor)),
  set(descriptor, value) {
    const before = read(descriptor);
    write(descriptor, value);
    return descriptor.giving(before);
  },
});

/** An option that is noted, by default with the descriptor. */
export const noted = <D extends Descriptor>(
  number: number,
  { initial = 0, normal = onOrOff, notes = ({ options }: Descriptor): Map<number, number> => options } = {},
): [number, Option<D>] => [
  number,
  held<D>(
    (descriptor) => notes(descriptor).get(number) ?? initial,
    (descriptor, value) => notes(descriptor).set(number, normal(value)),
  ),
];

/** An option that can only be set to what it is. */
export const fixed = <D extends Descriptor>(read: (descriptor: D) => number, reason: string): Option<D> =>
  held(read, (descriptor, value) => {
    if (value !== read(descriptor)) throw new GpibError('ECAP', { operation: 'ibconfig', reason });
  });

const setting = (name: keyof Settings, normal = (value: number) => value): Option<Descriptor> => ({
  get: (descriptor) => descriptor.giving(descriptor.settings[name]),
  set: (descriptor, value) => descriptor.set(name, normal(value)),
});

/** A mode bit of the EOS word, or its byte. */
function partOfEos(bits: number): Option<Descriptor> {
  const isByte = bits === 0xff;
  const part = (word: number): number => (isByte ? word & bits : onOrOff(word & bits));
  return {
    get: (descriptor) => descriptor.giving(part(descriptor.settings.ibeos)),
    set(descriptor, value) {
      if (isByte && value & ~bits) throw badArgument('ibconfig', `${value} is not a byte.`);
      const others = descriptor.settings.ibeos & ~bits;
      return descriptor
        .set('ibeos', others | (isByte || value === 0 ? value : bits))
        .pipe(map((result) => ({ ...result, value: part(result.value) })));
    },
  };
}

export const timeoutCode = (value: number): number => checkValue('ibconfig', 'The value', TIMEOUT_CODE, value);

/** The time limit of the descriptor's serial polls. */
export const pollTimeout = ({ options }: Descriptor): number =>
  timeoutMilliseconds(options.get(Ibc.SPollTime) ?? Timeout.T1s);

const endBit = fixed(() => 1, 'END is always set when a read meets the EOS byte.');
const unswapped = fixed(() => 0, 'Bytes are never swapped. Swap them in the program.');

export const COMMON_OPTIONS: readonly [number, Option<Descriptor>][] = [
  [Ibc.TMO, setting('ibtmo')],
  [Ibc.EOT, setting('ibeot', onOrOff)],
  [Ibc.EOS, setting('ibeos')],
  [Ibc.EOSrd, partOfEos(Eos.REOS)],
  [Ibc.EOSwrt, partOfEos(Eos.XEOS)],
  [Ibc.EOScmp, partOfEos(Eos.BIN)],
  [Ibc.EOSchar, partOfEos(0xff)],
  [Ibc.ReadAdjust, unswapped],
  [Ibc.WriteAdjust, unswapped],
  [Ibc.EndBitIsNormal, { ...endBit, set: (descriptor, value) => endBit.set(descriptor, onOrOff(value)) }],
  [Ibc.BNA, fixed(({ shared }) => shared.index, 'Move a device to another board with ibbna.')],
  noted(Ibc.SPollTime, { initial: Timeout.T1s, normal: timeoutCode }),
];

export function optionOf<D>(operation: string, options: Options<D>, number: number): Option<D> {
  const option = options.get(number);
  if (!option) throw badArgument(operation, `${number} is not an option of this descriptor. See gpib_options.h.`);
  return option;
}
