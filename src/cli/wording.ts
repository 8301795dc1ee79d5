import { describeError, type GpibError } from '../ieee488/errors.js';
import type { Remedy } from '../ieee488/remedies.js';

/** The command's names for the library's operations, where they differ. */
const OPERATIONS: Partial<Record<string, string>> = {
  queryChunks: 'query',
  readChunks: 'read',
  clearAll: 'clear',
  triggerAll: 'trigger',
  serialPoll: 'poll',
  findListeners: 'scan',
  openBoard: 'Opening the board',
  capabilities$: 'Opening the board',
};

const REMEDIES: Readonly<Record<Remedy, string>> = {
  clear: 'Run `rx-gpib clear` before writing again.',
  retryOrClear: 'Try again, or run `rx-gpib clear`.',
  moreTime: 'Check that the device is on and knows the command, or raise --timeout.',
  readTermination: 'If the device sends no EOI, give --read-termination; otherwise raise --timeout.',
  plainQuery: 'Do without --srq.',
  moreTimeOrQuery: 'Raise --timeout, or do without --srq if the device has no status bit for a waiting reply (MAV).',
  triggerEach: 'Trigger them one at a time.',
  capabilities: '',
  openRequester: 'Find the requester with `rx-gpib poll`, or check the cables.',
  openInstrument: 'Give it as the address, not as the board.',
  nameLibrary: "Name the library's file in RX_GPIB_LIBRARY.",
  detach: 'To take it from that driver for this command, set RX_GPIB_DETACH=1.',
};

export const inCommandWords = ({ code, operation, address, reason, remedy }: GpibError): string =>
  describeError(code, OPERATIONS[operation] ?? operation, address, reason, remedy && REMEDIES[remedy]);
