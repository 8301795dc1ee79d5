/** What to do about an error, as a name that a program can test. Later releases may add names. */
export type Remedy =
  | 'clear'
  | 'retryOrClear'
  | 'moreTime'
  | 'readTermination'
  | 'plainQuery'
  | 'moreTimeOrQuery'
  | 'triggerEach'
  | 'capabilities'
  | 'openRequester'
  | 'openInstrument'
  | 'nameLibrary'
  | 'detach';

/** The remedies that name a method or an option, in the library's words. The command has its own words for each. */
export const REMEDIES: Readonly<Record<Remedy, string>> = {
  clear: 'Call clear() before writing again.',
  retryOrClear: 'Try again, or call clear().',
  moreTime: 'Check that the device is on and knows the command, or allow more time.',
  readTermination: 'If the device sends no EOI, set readTermination; otherwise allow more time.',
  plainQuery: 'Use query().',
  moreTimeOrQuery: 'Allow more time, or use query() if the device has no status bit for a waiting reply (MAV).',
  triggerEach: 'Call trigger() on each.',
  capabilities: 'See capabilities$ for what it can do.',
  openRequester: 'Open the requesting device with device(), or check the cables.',
  openInstrument: 'Pass it to openDevice().',
  nameLibrary: "Name the library's file in the option `library` or in RX_GPIB_LIBRARY.",
  detach: 'To take it from that driver until closing, pass the option `detachKernelDriver`, or set RX_GPIB_DETACH=1.',
};
