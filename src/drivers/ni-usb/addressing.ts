import { type Address, overlap } from '../../ieee488/address.js';
import { type Addressing, afterCommand } from '../../ieee488/addressing.js';

/** The devices that a transfer would involve, if the board were to try it now. */
function partners({ talker, listeners }: Addressing, board: Address, writing: boolean): readonly Address[] {
  const isBoard = (address: Address): boolean => overlap(address, board);
  const addressed = writing ? talker !== undefined && isBoard(talker) : listeners.some(isBoard);
  return addressed ? [...listeners, ...(talker ? [talker] : [])].filter((address) => !isBoard(address)) : [];
}

/**
 * Whether a transfer may share a message with its addressing. The adapter runs it even if the addressing has failed, so
 * it must then involve no other device, at whichever byte that stopped.
 */
export function mayShare(before: Addressing, commands: Uint8Array, board: Address, writing: boolean): boolean {
  const stages = [before];
  let state = before;
  for (const byte of commands) stages.push((state = afterCommand(state, byte)));
  const meant = partners(state, board, writing);
  const isMeant = (address: Address): boolean => meant.some((other) => overlap(address, other));
  return stages.every((stage) => partners(stage, board, writing).every(isMeant));
}
