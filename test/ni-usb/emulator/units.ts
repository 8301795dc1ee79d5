// The real adapters that others have described, each with the bytes and the times that it was seen to give.

export interface Unit {
  readonly product: number;
  readonly model: string;
  readonly endpoints: { readonly out: number; readonly in: number; readonly reports: number };
  /** Bulk endpoints for the raw forms of reading and writing, which are not emulated. */
  readonly raw: readonly number[];
  /** Replies to control requests, by request. */
  readonly replies: Readonly<Record<number, readonly number[]>>;
  /** The milliseconds after which a time limit really expires, by code. Others take their nominal time. */
  readonly expiry: Readonly<Record<number, number>>;
  /** It was seen to take addressing and a transfer in one message, and to raise and drop ATN unasked. */
  readonly batches: boolean;
  /** It ignores the stop request, does not answer the hold-off, drops LACS after a read, and hangs on a long one. */
  readonly odd: boolean;
}

export const hex = (text: string) => [...Buffer.from(text.replaceAll(' ', ''), 'hex')];

const padded = (text: string) => [...hex(text), ...Array(16).fill(0)].slice(0, 16);
const times = (...milliseconds: number[]) =>
  Object.fromEntries(
    [0xf5, 0xf7, 0xf8, 0xf9, 0xfa, 0xfb, 0xfc, 0xfd, 0xfe].map((code, at) => [code, milliseconds[at]]),
  );

/** The GPIB-USB-HS on which NI's own driver was recorded. */
export const HS: Unit = {
  product: 0x709b,
  model: 'GPIB-USB-HS',
  endpoints: { out: 0x02, in: 0x84, reports: 0x81 },
  raw: [0x06, 0x88],
  replies: { 0x40: hex('40 01 00 01 30 01 19 08 00 00 65'), 0x41: hex('41 67 45 23 01') },
  expiry: times(2, 18, 34, 132, 264, 1050, 4200, 16_800, 33_600),
  batches: true,
  odd: false,
};

/** A second GPIB-USB-HS, perhaps a clone. */
export const ODD_HS: Unit = { ...HS, expiry: times(1, 13, 38, 125, 375, 1250, 3750, 20_000, 41_300), odd: true };

export const HS_PLUS: Unit = {
  ...HS,
  product: 0x7618,
  model: 'GPIB-USB-HS+',
  endpoints: { out: 0x01, in: 0x82, reports: 0x83 },
  raw: [0x04, 0x85],
  replies: {
    0x40: padded('40 00 00 00 00 00 0f 00 00 30'),
    0x41: padded('41 67 45 23 01'),
    0x48: padded('48 f3 30'),
    0x4b: hex('4b 00'),
    0xf8: hex('f8 01 00 00 00 01 00 00 00'),
  },
  batches: false,
};

export const UNITS = { 'a GPIB-USB-HS': HS, 'an odd GPIB-USB-HS': ODD_HS, 'a GPIB-USB-HS+': HS_PLUS };

export function expiryOf({ expiry }: Unit, code: number): number {
  if (code === 0xf0) return Infinity;
  const step = code < 0xf0 ? code + 14 : code - 0xf1;
  return expiry[code] ?? (step % 2 ? 3 : 1) * 10 ** (Math.floor(step / 2) - 2);
}
