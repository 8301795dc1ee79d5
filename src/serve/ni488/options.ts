import { map, type Observable, type OperatorFunction, tap } from 'rxjs';
import type { CallResult } from '../../board/api.js';
import type { Setting } from '../../contract/contract.js';
import { type Address, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { Eos } from '../../ieee488/eos.js';
import { badArgument, GpibError } from '../../ieee488/errors.js';
import { Line, lineLevel } from '../../ieee488/lines.js';
import type { Descriptor } from './descriptor.js';
import type { Settings } from './settings.js';
import type { HiddenSetting } from './shared-board.js';

type Valued = Observable<CallResult<number>>;

/** Something that `ibask` reads and `ibconfig` changes. `set` emits the previous value. */
export interface Option {
  readonly get: (descriptor: Descriptor) => Valued;
  readonly set: (descriptor: Descriptor, value: number) => Valued;
}

/** Replaces a result's value. */
const giving = (
  value: (before: number) => number,
): OperatorFunction<CallResult<number | undefined>, CallResult<number>> =>
  map((result) => ({ ...result, value: value(result.value ?? 0) }));

const change = (name: Setting) => (descriptor: Descriptor, value: number) =>
  descriptor.turn((calls) => calls[name](value));

const ofBoard = (name: HiddenSetting): Option => ({
  get: (descriptor) => descriptor.turn((calls) => descriptor.shared.ask(calls, name)),
  set: (descriptor, value) => change(name)(descriptor, value).pipe(tap(() => descriptor.shared.remember(name, value))),
});

const ofAddress = (name: Setting, part: (address: Address) => number): Option => ({
  get: (descriptor) => descriptor.status().pipe(giving(() => part(descriptor.shared.address))),
  set: change(name),
});

const ofDescriptor = (name: keyof Settings, normal = (value: number) => value): Option => ({
  get: (descriptor) => descriptor.status().pipe(giving(() => descriptor.settings[name])),
  set: (descriptor, value) => descriptor.set(name, normal(value)),
});

const remoteEnable: Option = {
  get: (descriptor) => descriptor.shared.lines().pipe(giving((word) => Number(lineLevel(word, Line.REN) ?? false))),
  set: change('ibsre'),
};

/** The settings, by the manual's call that changes each. */
export const SETTING_CALLS = {
  ibeos: ofDescriptor('ibeos'),
  ibeot: ofDescriptor('ibeot', (on) => Number(on !== 0)),
  ibist: ofBoard('ibist'),
  ibpad: ofAddress('ibpad', ({ primary }) => primary),
  ibppc: ofBoard('ibppc'),
  ibrsc: ofBoard('ibrsc'),
  ibrsv: ofBoard('ibrsv'),
  ibsad: ofAddress('ibsad', ({ secondary }) => (secondary === undefined ? NO_SAD : SECONDARY_BASE + secondary)),
  ibsre: remoteEnable,
  ibtmo: ofDescriptor('ibtmo'),
} as const;

/** A mode bit of the EOS word, or its byte. */
function partOfEos(bits: number): Option {
  const isByte = bits === 0xff;
  const part = giving((word) => (isByte ? word & bits : Number((word & bits) !== 0)));
  return {
    get: (descriptor) => SETTING_CALLS.ibeos.get(descriptor).pipe(part),
    set(descriptor, value) {
      if (isByte && value & ~bits) throw badArgument('ibconfig', `${value} is not a byte.`);
      const others = descriptor.settings.ibeos & ~bits;
      return descriptor.set('ibeos', others | (isByte || value === 0 ? value : bits)).pipe(part);
    },
  };
}

function fixedAt(only: number, reason: string): Option {
  const get: Option['get'] = (descriptor) => descriptor.status().pipe(giving(() => only));
  return {
    get,
    set(descriptor, value) {
      if (Number(value !== 0) !== only) throw new GpibError('ECAP', { operation: 'ibconfig', reason });
      return get(descriptor);
    },
  };
}

/** Other libraries need this before `ibppc`. A Board takes `ibppc` at any time, so it is only remembered. */
const localParallelPoll: Option = {
  get: (descriptor) => descriptor.status().pipe(giving(() => descriptor.shared.localParallelPoll)),
  set(descriptor, value) {
    const before = descriptor.shared.localParallelPoll;
    descriptor.shared.localParallelPoll = Number(value !== 0);
    return descriptor.status().pipe(giving(() => before));
  },
};

const OPTIONS = new Map<number, Option>([
  [0x01, SETTING_CALLS.ibpad],
  [0x02, SETTING_CALLS.ibsad],
  [0x03, SETTING_CALLS.ibtmo],
  [0x04, SETTING_CALLS.ibeot],
  [0x05, SETTING_CALLS.ibppc],
  [0x07, fixedAt(0, 'There is no automatic serial polling. Wait for SRQI, and poll.')],
  [0x0a, SETTING_CALLS.ibrsc],
  [0x0b, SETTING_CALLS.ibsre],
  [0x0c, partOfEos(Eos.REOS)],
  [0x0d, partOfEos(Eos.XEOS)],
  [0x0e, partOfEos(Eos.BIN)],
  [0x0f, partOfEos(0xff)],
  [0x10, localParallelPoll],
  [0x1a, fixedAt(1, 'END is always set when a read meets the EOS byte.')],
  [0x20, SETTING_CALLS.ibist],
  [0x21, SETTING_CALLS.ibrsv],
  [0x25, SETTING_CALLS.ibeos],
]);

export function optionOf(operation: string, number: number): Option {
  const option = OPTIONS.get(number);
  if (!option) throw badArgument(operation, `${number} is not an option. See the Ibc names in ugpib.h.`);
  return option;
}
