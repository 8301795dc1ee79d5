import type * as t from 'io-ts';
import { defer, map, type Observable } from 'rxjs';
import { accepting, checkValue, integer, numberWhere } from '../support/check.js';
import type { Call, Outcome, Setting } from '../contract/contract.js';
import { ALL_SAD, MAX_ADDRESS, NO_SAD, SECONDARY_BASE } from '../ieee488/address.js';
import { Eos, piecesOf } from '../ieee488/eos.js';
import { Command } from '../ieee488/messages.js';
import { ALL_STATUS_BITS, Status } from '../ieee488/status.js';
import { Timeout, timeoutMilliseconds } from '../ieee488/timeouts.js';
import type { CallResult, ManualCalls } from './api.js';
import { checkData } from './arguments.js';
import { closeThrough } from './close.js';
import type { Core } from './core.js';
import { coldOperation } from './cold-operation.js';
import { tidyMasks } from './device/masks.js';
import type { Operation } from './operation.js';
import { MAX_TRANSFER } from './options.js';
import type { Procedure } from './runtime/task.js';
import type { Scope } from './scope.js';
import { ibwait } from './waits.js';

/** The manual's settings that the board keeps itself. Only the calls in this file change them. */
export interface ManualSettings {
  ibtmo: number;
  ibeos: number;
  ibeot: number;
}

export const initialSettings = (): ManualSettings => ({ ibtmo: Timeout.T10s, ibeos: 0, ibeot: 1 });

const secondary = integer(SECONDARY_BASE, SECONDARY_BASE + MAX_ADDRESS);
const secondaryOr = (...others: number[]): t.Type<number> =>
  numberWhere(`${others.join(', ')} or ${secondary.name}`, (value) => others.includes(value) || secondary.is(value));
const bitsOf = (description: string, bits: number): t.Type<number> =>
  numberWhere(description, (value) => Number.isInteger(value) && value >= 0 && value <= bits && (value & ~bits) === 0);
const onOrOff = accepting(
  'a boolean or a whole number',
  (value): value is number | boolean => typeof value === 'boolean' || Number.isInteger(value),
);

const NUMBERS = {
  ibeos: bitsOf('a byte and any of Eos.REOS, Eos.XEOS and Eos.BIN', Eos.REOS | Eos.XEOS | Eos.BIN | 0xff),
  ibpad: integer(0, MAX_ADDRESS),
  ibppc: secondaryOr(0),
  ibrd: integer(0, MAX_TRANSFER),
  ibrsv: integer(0, 0xff),
  ibsad: secondaryOr(NO_SAD),
  ibtmo: integer(Timeout.TNONE, Timeout.T1000s),
  ibwait: bitsOf('a mask of Status bits other than ERR', ALL_STATUS_BITS & ~Status.ERR),
};

/** The call's one argument as a number; any call without a range of its own takes on or off. */
function checkArgument(name: string, value: unknown): number {
  const range = (NUMBERS as Partial<Record<string, t.Type<number>>>)[name];
  return range
    ? checkValue(name, 'The argument', range, value)
    : checkValue(name, 'The argument', onOrOff, value)
      ? 1
      : 0;
}

const writes = (data: Uint8Array, { ibeos, ibeot }: ManualSettings): Call[] =>
  Array.from(piecesOf(data, ibeos, ibeot), (piece) => ({ name: 'ibwrt', ...piece }));

/** How a checked call is carried out, and what it makes of the outcome. */
interface Recipe<T> {
  readonly calls: (settings: ManualSettings) => Call[];
  readonly value: (outcome: Outcome, core: Core) => T;
  readonly sent?: Uint8Array;
}

/**
 * Takes out the masks that `keepMask` has left in the devices that these commands address to listen. That changes who is
 * addressed, so it is done only if the commands start afresh: with UNL, or with a talk address and then UNL.
 */
function* returnKeptMasks(operation: Operation, commands: Uint8Array): Procedure<void> {
  const [first = 0, second] = commands;
  const talkerFirst = first >= Command.MTA(0) && first <= Command.UNT;
  if ((talkerFirst ? second : first) !== Command.UNL) return;
  for (const device of operation.core.devices.values())
    if (device.loans.kept && commands.includes(Command.MLA(device.address.primary)))
      yield* tidyMasks(operation, device);
}

function* carryOut<T>(operation: Operation, recipe: Recipe<T>, settings: ManualSettings): Procedure<CallResult<T>> {
  const { core, name } = operation;
  if (name === 'ibcmd' && recipe.sent) yield* returnKeptMasks(operation, recipe.sent);
  operation.timeout = timeoutMilliseconds(settings.ibtmo);
  yield* operation.takeBus();
  const timeout = (operation.timeout = timeoutMilliseconds(settings.ibtmo));
  const calls = recipe.calls(settings);
  const outcome = yield* operation.perform({ calls: calls.length > 0 ? calls : [{ name: 'status' }], timeout });
  const ibsta = outcome.ibsta | core.latches.bits;
  const ibcnt = name === 'ibcmd' ? outcome.value : outcome.sent + outcome.data.length;
  if (name === 'ibwrt' || name === 'ibcmd') core.devices.changed();
  if (name === 'ibrd' || name === 'ibwrt') core.latches.unlatch(Status.DCAS);
  operation.recorder?.carried(recipe.sent?.subarray(0, ibcnt), outcome.data);
  const halfSent = name === 'ibwrt' && (outcome.sent > 0 || outcome.uncertain === true);
  operation.check(outcome, { ibsta, ibcnt, transient: halfSent ? false : undefined });
  return { ibsta, ibcnt, value: recipe.value(outcome, core) };
}

const nothing = (): undefined => undefined;
const valueOf = ({ value }: Outcome): number => value;

export function manualCalls(scope: Scope, settings: ManualSettings): ManualCalls {
  const call = <T>(name: string, check: () => Recipe<T>): Observable<CallResult<T>> =>
    coldOperation(scope, name, undefined, () => {
      const recipe = check();
      return { run: (operation) => carryOut(operation, recipe, settings) };
    });
  const withArgument =
    <T>(name: string, recipe: (argument: number) => Recipe<T>) =>
    (argument: unknown): Observable<CallResult<T>> =>
      call(name, () => recipe(checkArgument(name, argument)));
  const plain =
    <T>(name: 'iblines' | 'ibloc' | 'ibrpp' | 'ibsic', value: Recipe<T>['value']) =>
    (): Observable<CallResult<T>> =>
      call(name, () => ({ calls: () => [{ name }], value }));
  const driverSetting = (name: Setting): ((argument: unknown) => Observable<CallResult<number>>) =>
    withArgument(name, (value) => ({ calls: () => [{ name, value }], value: valueOf }));
  const ownSetting = (name: keyof ManualSettings): ((argument: unknown) => Observable<CallResult<number>>) =>
    withArgument(name, (value) => ({
      calls: () => [],
      value: () => {
        const previous = settings[name];
        settings[name] = value;
        return previous;
      },
    }));
  const sending = (name: string, data: unknown, calls: typeof writes): Observable<CallResult> =>
    call(name, () => {
      const sent = checkData(name, data);
      return { sent, calls: () => (sent.length > 0 ? calls(sent, settings) : []), value: nothing };
    });
  const restore = withArgument('ibonl', () => ({
    calls: () => [{ name: 'ibonl' }],
    value: (_outcome, core) => {
      Object.assign(settings, initialSettings());
      core.busState.reset();
      core.latches.unlatch(Status.DTAS | Status.DCAS);
      return undefined;
    },
  }));
  const takeOffline = defer(() =>
    (scope.root.closing || scope.ended) && !scope.inCleanUp
      ? restore(1)
      : closeThrough(scope).pipe(map(() => ({ ibsta: Status.CMPL, ibcnt: 0, value: undefined }))),
  );

  return {
    ibcac: withArgument('ibcac', (value) => ({ calls: () => [{ name: 'ibcac', value }], value: nothing })),
    ibcmd: (commands) => sending('ibcmd', commands, (data) => [{ name: 'ibcmd', data }]),
    ibeos: ownSetting('ibeos'),
    ibeot: ownSetting('ibeot'),
    ibgts: withArgument('ibgts', (value) => ({
      calls: ({ ibeos }) => [{ name: 'ibgts', value, eos: ibeos & ~Eos.XEOS }],
      value: nothing,
    })),
    ibist: driverSetting('ibist'),
    iblines: plain('iblines', valueOf),
    ibln: (pad, sad = NO_SAD) =>
      call('ibln', () => {
        checkValue('ibln', 'pad', NUMBERS.ibpad, pad);
        checkValue('ibln', 'sad', secondaryOr(ALL_SAD, NO_SAD), sad);
        return { calls: () => [{ name: 'ibln', pad, sad }], value: ({ value }) => value !== 0 };
      }),
    ibloc: plain('ibloc', nothing),
    ibonl: (online) => (online === 0 || online === false ? takeOffline : restore(online)),
    ibpad: driverSetting('ibpad'),
    ibppc: driverSetting('ibppc'),
    ibrd: withArgument('ibrd', (count) => ({
      calls: ({ ibeos }) => (count > 0 ? [{ name: 'ibrd', count, eos: ibeos & ~Eos.XEOS }] : []),
      value: ({ data }) => data,
    })),
    ibrpp: plain('ibrpp', valueOf),
    ibrsc: driverSetting('ibrsc'),
    ibrsv: driverSetting('ibrsv'),
    ibsad: driverSetting('ibsad'),
    ibsic: plain('ibsic', nothing),
    ibsre: driverSetting('ibsre'),
    ibtmo: ownSetting('ibtmo'),
    ibwait: (mask) =>
      coldOperation(scope, 'ibwait', undefined, () => {
        checkArgument('ibwait', mask);
        return { detached: true, run: (operation) => ibwait(operation, mask, settings.ibtmo) };
      }),
    ibwrt: (data) => sending('ibwrt', data, writes),
  };
}
