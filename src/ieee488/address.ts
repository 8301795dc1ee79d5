import { inspect } from 'node:util';
import { type Either, left, right } from 'fp-ts/lib/Either.js';

/** A device's place on the bus. Both parts count from 0 to 30, and no secondary address is not secondary 0. */
export interface Address {
  /** 0 to 30. */
  readonly primary: number;
  /** 0 to 30, and absent if the device has none. */
  readonly secondary?: number | undefined;
}

/** `22`, `{ primary: 22, secondary: 3 }`, or a VISA resource string such as `'GPIB0::22::3::INSTR'`. */
export type AddressLike = number | string | Address;

export const MAX_ADDRESS = 30;
/** NI-488 adds this to a secondary address. */
export const SECONDARY_BASE = 0x60;
/** For `ibln` and `ibsad`: no secondary address. */
export const NO_SAD = 0;
/** For `ibln`: every secondary address. */
export const ALL_SAD = -1;

const LONGEST_RESOURCE = 512;
const WRITTEN_FORMS = [
  /^(\d+)(?:(?:,|::)(\d+))?$/,
  /^GPIB\d*::(\d+)(?:::(\d+))?(?:::INSTR)?$/i,
  /^TCPIP\d*::(?:\[[^\]]*\][^:]*|[^:]+)::[a-z]+\d*,(\d+)(?:,(\d+))?(?:::INSTR)?$/i,
];

const inRange = (value: unknown, base = 0): value is number =>
  typeof value === 'number' && Number.isInteger(value) && value >= base && value <= base + MAX_ADDRESS;

function partsOf(input: unknown): Readonly<Record<string, unknown>> {
  if (typeof input === 'object' && input !== null) return { ...input };
  if (typeof input !== 'string') return { primary: input };
  const forms = input.length > LONGEST_RESOURCE ? [] : WRITTEN_FORMS;
  const [, primary, secondary] = forms.map((form) => form.exec(input.trim())).find(Boolean) ?? [];
  return { primary: Number(primary), secondary: secondary && Number(secondary) };
}

const NAMES = new WeakMap<Address, string>();

/** The address with a name for messages, such as a resource string, where its number alone would say too little. */
export function namedAddress(address: Address, name: string): Address {
  const named = Object.freeze({ ...address });
  NAMES.set(named, name);
  return named;
}

export const nameOfAddress = (address: Address): string | undefined => NAMES.get(address);

export function parseAddress(input: unknown): Either<string, Address> {
  if (NAMES.has(input as Address)) return right(input as Address);
  const refuse = (why: string): Either<string, Address> =>
    left(`${inspect(input, { breakLength: Infinity, compact: true, maxStringLength: 80 })} is not an address: ${why}`);
  const { primary, secondary, ...rest } = partsOf(input);
  if (!inRange(primary) || Object.keys(rest).length > 0)
    return refuse("give 0 to 30, { primary, secondary } or a resource such as 'GPIB0::22::INSTR'.");
  if (secondary === undefined) return right({ primary });
  if (inRange(secondary)) return right({ primary, secondary });
  if (inRange(secondary, SECONDARY_BASE)) return right({ primary, secondary: secondary - SECONDARY_BASE });
  return refuse('a secondary address is 0 to 30, or 96 to 126.');
}

/** `22`, or `22,3` with a secondary address; `parseAddress` reads it back. */
export const formatAddress = ({ primary, secondary }: Address): string =>
  secondary === undefined ? String(primary) : `${primary},${secondary}`;

/** For a message: `address 22`, or its name. */
export const placeOf = (address: Address): string => nameOfAddress(address) ?? `address ${formatAddress(address)}`;

/** Whether both would answer: a device with no secondary address also answers to every one. */
export const overlap = (one: Address, other: Address): boolean =>
  sameAddress(one, other) ||
  (one.primary === other.primary && (one.secondary === undefined || other.secondary === undefined));

export const sameAddress = (one: Address, other: Address): boolean =>
  one.primary === other.primary && one.secondary === other.secondary;
