import { BlockList, isIP } from 'node:net';
import * as t from 'io-ts';
import { accepting, checkOptions, flag, integer, orBadArgument, show } from '../../support/check.js';
import { type Address, type AddressLike, parseAddress } from '../../ieee488/address.js';
import { badArgument } from '../../ieee488/errors.js';
import { MAX_PORT } from '../../protocols/rpc/portmap.js';

/** Options for `serveVxi11`. */
export interface GatewayOptions {
  /** The IP address to listen on; `'0.0.0.0'` is all of them. Default: `'127.0.0.1'`. Any but loopback needs `allow`. */
  readonly host?: string | undefined;
  /** The port of the core and abort channels; 0 is any free one. Default: 9010, or any free one if that is taken. */
  readonly port?: number | undefined;
  /** The addresses and networks that may connect, such as `'192.168.1.0/24'`. Default: loopback. */
  readonly allow?: readonly string[] | undefined;
  /** The instrument that the name `inst0` reaches. Default: none, and the gateway itself answers `*IDN?` there. */
  readonly inst0?: AddressLike | undefined;
  /** Whether to answer on port 111, or to register with the portmapper that does. Default: true. */
  readonly portmapper?: boolean | undefined;
}

export interface Settings {
  readonly host: string;
  readonly port: number | undefined;
  readonly allows: (address: string) => boolean;
  readonly inst0: Address | undefined;
  readonly portmapper: boolean;
}

export const OPERATION = 'serveVxi11';
const LOOPBACK = ['127.0.0.0/8', '::1'];

const CODECS = {
  host: accepting('an IP address', (value): value is string => typeof value === 'string' && isIP(value) !== 0),
  port: integer(0, MAX_PORT),
  allow: accepting('a list of networks', (value): value is string[] => t.array(t.string).is(value) && value.length > 0),
  inst0: t.unknown,
  portmapper: flag,
};

const familyOf = (address: string): 'ipv4' | 'ipv6' => (isIP(address) === 6 ? 'ipv6' : 'ipv4');

function within(networks: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const network of networks) {
    const [, address = '', bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(network) ?? [];
    const width = isIP(address) === 6 ? 128 : 32;
    if (!isIP(address) || Number(bits ?? 0) > width)
      throw badArgument(
        OPERATION,
        `${show(network)} is not a network. Give one such as 192.168.1.0/24, or an address.`,
      );
    list.addSubnet(address, Number(bits ?? width), familyOf(address));
  }
  return (address) => isIP(address) !== 0 && list.check(address, familyOf(address));
}

export function checkGatewayOptions(options: unknown): Settings {
  const { host = '127.0.0.1', port, allow, inst0, portmapper = true } = checkOptions(OPERATION, CODECS, options);
  if (!allow && !within(LOOPBACK)(host))
    throw badArgument(
      OPERATION,
      `VXI-11 has no authentication, so listening on ${host} needs option allow: the networks that may connect, such as 192.168.1.0/24.`,
    );
  return {
    host,
    port,
    allows: within(allow ?? LOOPBACK),
    inst0: inst0 === undefined ? undefined : orBadArgument(OPERATION, parseAddress(inst0)),
    portmapper,
  };
}
