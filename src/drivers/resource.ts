import { type Either, flatMap, left, map, right } from 'fp-ts/lib/Either.js';
import { type Address, namedAddress, parseAddress } from '../ieee488/address.js';
import { show } from '../support/check.js';
import { boardOfResource, checkTarget, HOST, hostOf, LONGEST_TARGET, parseTarget, type Target } from './target.js';

/** A link with one instrument and no bus. */
export type SingleTarget =
  | {
      readonly kind: 'vxi11Instrument';
      readonly host: string;
      readonly port: number | undefined;
      readonly name: string;
    }
  | { readonly kind: 'hislip'; readonly host: string; readonly port: number; readonly name: string }
  | { readonly kind: 'socket'; readonly host: string; readonly port: number }
  | {
      readonly kind: 'usbtmc';
      readonly vendor: number;
      readonly product: number;
      /** Empty for the only one of its kind that is plugged in. */
      readonly serial: string;
      readonly interface: number | undefined;
    };

/** An instrument, as a VISA resource string names it. */
export interface Resource {
  readonly target: Target | SingleTarget;
  /** That of a link with one instrument has the string as its name. */
  readonly address: Address;
}

/** Where the instrument of such a link is, in traces too. At 0 a replay would put it on the simulator's board. */
export const SOLE_ADDRESS: Address = { primary: 1 };

const SINGLE_KINDS: readonly string[] = ['vxi11Instrument', 'hislip', 'socket', 'usbtmc'];

export const isSingle = (target: Resource['target']): target is SingleTarget => SINGLE_KINDS.includes(target.kind);

type Parts = Partial<Record<'host' | 'port' | 'name' | 'vendor' | 'product' | 'serial' | 'number', string>>;

const HISLIP_PORT = 4880;
const LAN = String.raw`TCPIP\d*::${HOST}`;
const USB_ID = String.raw`0x[\da-f]{1,4}|\d{1,5}`;
/** Such as `inst0`, or `usb0[…]` behind a gateway. The names of a gateway's GPIB interface are not among them. */
const LAN_DEVICE = String.raw`(?!(?:INSTR|SOCKET|INTFC|[gh]pib\d*)(?:::|$))(?<name>[a-z]\w{0,63}(?:\[[ -Z^-~]{1,160}\])?)`;

const optional = (digits: string | undefined): number | undefined =>
  digits === undefined ? undefined : Number(digits);

const hislip = ({ name = '', port, ...parts }: Parts): SingleTarget => ({
  kind: 'hislip',
  host: hostOf(parts),
  port: optional(port) ?? HISLIP_PORT,
  name,
});
const socket = (parts: Parts): SingleTarget => ({ kind: 'socket', host: hostOf(parts), port: Number(parts.port) });
const vxi11Instrument = ({ name = 'inst0', port, ...parts }: Parts): SingleTarget => ({
  kind: 'vxi11Instrument',
  host: hostOf(parts),
  port: optional(port),
  name,
});
const usbtmc = ({ vendor, product, serial = '', number }: Parts): SingleTarget => ({
  kind: 'usbtmc',
  vendor: Number(vendor),
  product: Number(product),
  serial,
  interface: optional(number),
});

const FORMS = (
  [
    [String.raw`${LAN}::(?<name>hislip\w{0,250})(?:,(?<port>\d+))?(?:::INSTR)?`, hislip],
    [String.raw`${LAN}::(?<port>\d+)::SOCKET`, socket],
    [String.raw`${LAN}(?:,(?<port>\d+))?(?:::(?!hislip)${LAN_DEVICE})?(?:::INSTR)?`, vxi11Instrument],
    [
      String.raw`USB\d*::(?<vendor>${USB_ID})::(?<product>${USB_ID})` +
        String.raw`(?:::(?!(?:INSTR|RAW)$)(?<serial>(?:[^:]|:(?!:))*)(?:::(?<number>\d{1,3}))?)?(?:::INSTR)?`,
      usbtmc,
    ],
  ] as const
).map(([pattern, make]) => ({ pattern: new RegExp(`^${pattern}$`, 'i'), make }));

const UNSUPPORTED: readonly (readonly [RegExp, string])[] = [
  [/^(?:ASRL|COM\d)/i, 'an instrument on a serial port'],
  [/^(?:(?:GPIB-)?VXI|PXI)\d*::/i, 'a VXI or PXI module'],
  [/^VICP\d*::/i, 'an instrument that speaks VICP'],
  [/^USB.*::RAW$/i, 'a USB device that does not speak USBTMC'],
  [/^(?:visa|rsnrp):/i, "a resource of a vendor's VISA"],
];

const EXAMPLES =
  'GPIB0::22::INSTR, TCPIP::host::INSTR, TCPIP::host::hislip0::INSTR, TCPIP::host::5025::SOCKET or ' +
  'USB0::0x0957::0x0607::serial::INSTR';

/** The link that the text names, if it has the form of one with a single instrument. */
function singleTargetOf(text: string): SingleTarget | undefined {
  for (const { pattern, make } of FORMS) {
    const match = pattern.exec(text.trim());
    if (match) return make(match.groups ?? {});
  }
  return undefined;
}

function checkSingle(text: string, target: SingleTarget): Either<string, SingleTarget> {
  if (target.kind !== 'usbtmc') return checkTarget(text, target);
  const fits = Math.max(target.vendor, target.product) <= 0xffff;
  return fits ? right(target) : left(`The USB ids in ${show(text)} must be at most 0xFFFF.`);
}

function refusal(text: string): string {
  const [, kind] = UNSUPPORTED.find(([pattern]) => pattern.test(text.trim())) ?? [];
  if (kind) return `${show(text)} names ${kind}, which is not supported. Those that are look like ${EXAMPLES}.`;
  if (/^\s*TCPIP\d*::[^:]+::SOCKET\s*$/i.test(text))
    return `${show(text)} has no port. Give one as in TCPIP::host::5025::SOCKET.`;
  const what = parseTarget(text)._tag === 'Right' ? 'names a board, not an instrument' : 'is not a resource string';
  return `${show(text)} ${what}. Give one such as ${EXAMPLES}.`;
}

export function parseResource(text: string): Either<string, Resource> {
  if (text.length > LONGEST_TARGET)
    return left(`${show(text)} is not a resource string: the limit is ${LONGEST_TARGET} characters.`);
  const single = singleTargetOf(text);
  if (single)
    return map((target: SingleTarget) => ({ target, address: namedAddress(SOLE_ADDRESS, text.trim()) }))(
      checkSingle(text, single),
    );
  const board = boardOfResource(text);
  if (board === undefined) return left(refusal(text));
  return flatMap(parseTarget(board), (target) => map((address: Address) => ({ target, address }))(parseAddress(text)));
}
