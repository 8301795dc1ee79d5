import { type Address, MAX_ADDRESS, sameAddress, SECONDARY_BASE } from './address.js';
import { Command, LISTEN_BASE, TALK_BASE } from './messages.js';

const { UNL, UNT, SPE, SPD, PPC, CFE } = Command;

/** Who is addressed, as an onlooker tells from the command bytes. The board is among them, by its own address. */
export interface Addressing {
  readonly talker: Address | undefined;
  readonly listeners: readonly Address[];
  readonly serialPoll: boolean;
  /** The last byte that was not a secondary one. */
  readonly primary: number;
}

export const UNADDRESSED: Addressing = { talker: undefined, listeners: [], serialPoll: false, primary: UNL };

/** Whether the byte only changes the addressing, and so asks nothing of any device. */
export const onlyAddresses = ({ primary }: Addressing, byte: number): boolean =>
  byte >= SECONDARY_BASE ? primary !== PPC && primary !== CFE : byte >= LISTEN_BASE || byte === SPE || byte === SPD;

const without = (addresses: readonly Address[], unwanted: Address): Address[] =>
  addresses.filter((address) => !sameAddress(address, unwanted));

function afterSecondary(state: Addressing, secondary: number): Addressing {
  const { primary, listeners } = state;
  if (primary < LISTEN_BASE || primary === UNL || primary === UNT || secondary > MAX_ADDRESS) return state;
  if (primary >= TALK_BASE) return { ...state, talker: { primary: primary - TALK_BASE, secondary } };
  const address = { primary: primary - LISTEN_BASE, secondary };
  return { ...state, listeners: [...without(without(listeners, { primary: address.primary }), address), address] };
}

/** The addressing after one more command byte. */
export function afterCommand(before: Addressing, command: number): Addressing {
  const byte = command & 0x7f;
  if (byte >= SECONDARY_BASE) return afterSecondary(before, byte - SECONDARY_BASE);
  const state = { ...before, primary: byte };
  if (byte === UNL) return { ...state, listeners: [] };
  if (byte === UNT) return { ...state, talker: undefined };
  if (byte === SPE || byte === SPD) return { ...state, serialPoll: byte === SPE };
  if (byte < LISTEN_BASE) return state;
  // A participant's own talk address ends its listening, and the other way round.
  const address = { primary: byte & ~(LISTEN_BASE | TALK_BASE) };
  const listeners = without(state.listeners, address);
  if (byte >= TALK_BASE) return { ...state, talker: address, listeners };
  const talker = state.talker && sameAddress(state.talker, address) ? undefined : state.talker;
  return { ...state, talker, listeners: [...listeners, address] };
}
