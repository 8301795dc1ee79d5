import { map, tap } from 'rxjs';
import type { Setting } from '../../contract/contract.js';
import type { Address } from '../../ieee488/address.js';
import { Line, lineLevel } from '../../ieee488/lines.js';
import { checkValue, integer } from '../../support/check.js';
import { sadOf } from './addresses.js';
import type { BoardDescriptor } from './board-descriptor.js';
import type { Descriptor } from './descriptor.js';
import { COMMON_OPTIONS, fixed, held, Ibc, noted, type Option, type Options, timeoutCode } from './options.js';
import { unlessUnable } from './replies.js';
import type { HiddenSetting } from './shared-board.js';

type BoardOption = Option<BoardDescriptor>;

/** Whether an EOS byte can be compared without bit 7. Only `ibask` has it. */
const SEVEN_BIT_EOS = 0x1000;

const change = (name: Setting) => (descriptor: BoardDescriptor, value: number) =>
  descriptor.turn((calls) => calls[name](value));

const hidden = (name: HiddenSetting): BoardOption => ({
  get: (descriptor) => descriptor.turn((calls) => descriptor.shared.ask(calls, name)),
  set: (descriptor, value) => change(name)(descriptor, value).pipe(tap(() => descriptor.shared.remember(name, value))),
});

/** An adapter that cannot give up system control has it. */
const systemControl: BoardOption = {
  get: (descriptor) =>
    hidden('ibrsc')
      .get(descriptor)
      .pipe(unlessUnable(descriptor.giving(1))),
  set(descriptor, on) {
    const set$ = hidden('ibrsc').set(descriptor, on);
    return on ? set$.pipe(unlessUnable(descriptor.giving(1))) : set$;
  },
};

const ofAddress = (name: Setting, part: (address: Address) => number): BoardOption => ({
  get: (descriptor) => descriptor.status().pipe(map((now) => ({ ...now, value: part(descriptor.shared.address) }))),
  set: change(name),
});

const remoteEnable: BoardOption = {
  get: ({ shared }) =>
    shared.lines().pipe(map((lines) => ({ ...lines, value: Number(lineLevel(lines.value, Line.REN) ?? false) }))),
  set: (descriptor, value) => descriptor.inCharge(() => change('ibsre')(descriptor, value)),
};

const eventQueue = held<BoardDescriptor>(
  ({ shared }) => Number(shared.events.on),
  ({ shared }, on) => (on ? shared.events.turnOn() : shared.events.turnOff()),
);

const off = (reason: string): BoardOption => fixed(() => 0, reason);
const notes = ({ shared }: Descriptor): Map<number, number> => shared.options;
const timing = (value: number): number => checkValue('ibconfig', 'The timing', integer(1, 3), value);

export const BOARD_OPTIONS: Options<BoardDescriptor> = new Map<number, BoardOption>([
  ...COMMON_OPTIONS,
  [Ibc.PAD, ofAddress('ibpad', ({ primary }) => primary)],
  [Ibc.SAD, ofAddress('ibsad', sadOf)],
  [Ibc.PPC, hidden('ibppc')],
  [Ibc.SC, systemControl],
  [Ibc.Ist, hidden('ibist')],
  [Ibc.Rsv, hidden('ibrsv')],
  [Ibc.SRE, remoteEnable],
  [Ibc.EventQueue, eventQueue],
  [Ibc.CICPROT, off('The board cannot ask for control. Call ibsic.')],
  [Ibc.SPollBit, off('The board cannot tell that it was serial polled.')],
  [Ibc.SendLLO, off('Opening a device never locks it out. Call SendLLO.')],
  [Ibc.HSCableLength, off('There is no HS488.')],
  [Ibc.LON, off('The board cannot be made to listen only.')],
  [SEVEN_BIT_EOS, fixed(({ shared }) => Number(shared.hasRawBus), 'That is a property of the adapter.')],
  // These change nothing: a wait for RQS always polls, `ibppc` works at any time, and the rest is the driver's choice.
  ...[Ibc.AUTOPOLL, Ibc.PP2, Ibc.IRQ, Ibc.DMA].map((number) => noted(number, { notes })),
  noted(Ibc.TIMING, { notes, initial: 1, normal: timing }),
  noted(Ibc.PPollTime, { notes, normal: timeoutCode }),
]);
