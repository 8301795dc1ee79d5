import { constants } from 'node:os';
import type { Fault } from '../../contract/contract.js';
import { errorCodeOf } from '../../ieee488/errors.js';
import type { Op } from './addon.js';

const { EINTR, ENOMEM } = constants.errno;
const DRIVER_ERROR = 0;

/** Errors that only some libraries have. */
const VENDOR_ERRORS: Readonly<Record<number, string>> = {
  17: 'ECNF: gpib.conf is not valid',
  21: 'ELCK: another program has locked the board',
  23: 'EHDL: the descriptor is not valid',
  26: 'EWIP: a wait is under way on the descriptor',
  27: 'ERST: the board was reset',
  28: 'EPWR: the board lost power',
};

const AS_A_DEVICE =
  'linux-gpib lets a System Controller transfer only while it is in charge. Call ibsic() or ibrsc(0).';

/** Why a call is ECAP. */
export const INCAPABLE: Readonly<Partial<Record<Op, string>>> = {
  ibrd: AS_A_DEVICE,
  ibwrt: AS_A_DEVICE,
  ibgts: 'This library has no shadow handshake. Call ibgts(0), or address the board as a listener and read.',
  ibln: 'This board cannot sense the handshake lines, so it cannot find listeners. Give the addresses yourself.',
  ibloc: "Keysight's library cannot return the board itself to local.",
  ibppc: 'This board cannot configure its own parallel poll response. Let the controller configure it.',
  ibrpp: "This adapter's driver has no parallel poll. Use serial polls.",
  ibrsc: 'This adapter can only be System Controller.',
  ibrsv: 'This board cannot request service while it is in charge. Pass control first, if the adapter can be a device.',
  ibsad: "Keysight's library gives the board no secondary address.",
};

/** What the library said, for a message. An EDVR comes with a number of the system's, which on Unix has a name. */
export function inLibraryWords(error: number, systemError: number): string {
  if (error !== DRIVER_ERROR) return VENDOR_ERRORS[error] ?? errorCodeOf(error) ?? `error ${error}`;
  const names = process.platform === 'win32' ? [] : Object.entries(constants.errno);
  const [name] = names.find(([, number]) => number === systemError) ?? [];
  return `system error ${name ?? (systemError < 0 ? `0x${(systemError >>> 0).toString(16)}` : systemError)}`;
}

export const lostLink = (error: number, systemError: number): Fault => ({
  code: 'EDVR',
  reason: `The board is gone (${inLibraryWords(error, systemError)}). Check its cable; it is reopened when it is back.`,
  transient: true,
});

export const CLEARED: Fault = { code: 'EABO', reason: 'The controller sent a device clear. Start the transfer again.' };

const SUSPENDED: Fault = {
  code: 'EABO',
  reason: 'The process was suspended during the read, which makes linux-gpib drop bytes. Ask again.',
  transient: true,
};

export function faultOf(error: number, systemError: number, op: Op | undefined): Fault {
  const code = errorCodeOf(error);
  if (code === 'ECAP') return { code, reason: op && INCAPABLE[op] };
  if (code && code !== 'EDVR') return { code };
  if (op === 'ibrd' && systemError === EINTR) return SUSPENDED;
  if (systemError === ENOMEM) return { code: 'EDVR', reason: 'Memory ran out. Read a long reply in chunks.' };
  return {
    code: 'EDVR',
    reason: `The library failed with ${inLibraryWords(error, systemError)}. Run \`rx-gpib doctor\`.`,
  };
}
