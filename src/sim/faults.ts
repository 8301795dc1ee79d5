import * as t from 'io-ts';
import { checkOptions, checkValue, delay, integer, numberWhere, oneOf, orBadArgument, show } from '../support/check.js';
import { type Address, type AddressLike, parseAddress } from '../ieee488/address.js';
import { badArgument } from '../ieee488/errors.js';
import type { Health } from './bus/chassis.js';

/** A fault for `bus.inject`. Times are in milliseconds, which are frames in marble time. */
export type InjectedFault = {
  /** How long from now it begins. Default: at once. */
  readonly after?: number | undefined;
  /** How long it lasts. Default: until the subscription is ended. */
  readonly duration?: number | undefined;
} & (
  | {
      /**
       * `'mute'`: the device sends nothing, not even its status byte or SRQ. `'deaf'`: it takes no data byte.
       * `'stuckSrq'`: it holds SRQ without admitting it in a poll. `'powerOff'`: it is gone, and returns as new.
       */
      readonly kind: 'mute' | 'deaf' | 'stuckSrq' | 'powerOff';
      /** The instrument. */
      readonly address: AddressLike;
    }
  | {
      /** Transfers to and from the device go no faster than `bytesPerSecond`. */
      readonly kind: 'slow';
      /** The instrument. */
      readonly address: AddressLike;
      /** Above 0. */
      readonly bytesPerSecond: number;
    }
  | {
      /** Each reply made meanwhile is ready `delay` later. */
      readonly kind: 'lateReply';
      /** The instrument. */
      readonly address: AddressLike;
      /** Milliseconds. */
      readonly delay: number;
    }
  | {
      /** Each reply made meanwhile stops after `length` bytes, with no EOI. */
      readonly kind: 'cutReply';
      /** The instrument. */
      readonly address: AddressLike;
      /** How many bytes get through. */
      readonly length: number;
    }
  | {
      /** The board that was made with this address, or every board, goes offline. */
      readonly kind: 'lostLink';
      /** The board. */
      readonly address?: AddressLike | undefined;
    }
);

type Kind = InjectedFault['kind'];

export interface CheckedFault {
  readonly kind: Kind;
  readonly address: Address | undefined;
  /** The rate, delay or length, for a kind that has one. */
  readonly amount: number;
  readonly after: number;
  readonly duration: number;
}

export const rate = numberWhere('a number above 0', (value) => value > 0);
const span = numberWhere(`${delay.name}, or Infinity`, (value) => value === Infinity || delay.is(value));

const AMOUNTS: Readonly<Record<Kind, Readonly<Record<string, t.Type<number>>>>> = {
  mute: {},
  deaf: {},
  stuckSrq: {},
  powerOff: {},
  slow: { bytesPerSecond: rate },
  lateReply: { delay },
  cutReply: { length: integer(0, Number.MAX_SAFE_INTEGER) },
  lostLink: {},
};

export function checkFault(fault: unknown): CheckedFault {
  if (!t.UnknownRecord.is(fault))
    throw badArgument('inject', `Give a fault such as { kind: 'mute', address: 22 }, not ${show(fault)}.`);
  const kind = checkValue('inject', 'kind', oneOf(...(Object.keys(AMOUNTS) as Kind[])), fault.kind);
  const codecs = { kind: t.unknown, address: t.unknown, after: delay, duration: span, ...AMOUNTS[kind] };
  const { address, after = 0, duration = Infinity } = checkOptions('inject', codecs, fault);
  const [amount = 0] = Object.entries(AMOUNTS[kind]).map(([name, codec]) =>
    checkValue('inject', name, codec, fault[name]),
  );
  const everyBoard = kind === 'lostLink' && address === undefined;
  return {
    kind,
    address: everyBoard ? undefined : orBadArgument('inject', parseAddress(address)),
    amount,
    after,
    duration,
  };
}

/** What these faults of one device come to: where two are of a kind, the worse. */
export function healthWith(faults: readonly CheckedFault[]): Health {
  const amounts = (kind: Kind): number[] => faults.filter((fault) => fault.kind === kind).map(({ amount }) => amount);
  return {
    mute: amounts('mute').length > 0,
    deaf: amounts('deaf').length > 0,
    stuckSrq: amounts('stuckSrq').length > 0,
    bytesPerSecond: Math.min(...amounts('slow')),
    replyDelay: Math.max(0, ...amounts('lateReply')),
    replyLength: Math.min(...amounts('cutReply')),
  };
}
