// The control requests of an NI GPIB-USB adapter. Each reply begins with the request's number.

export interface Request {
  readonly setup: Readonly<Record<'type' | 'request' | 'value' | 'index', number>>;
  readonly length: number;
}

const request = (number: number, length: number, value = 0, index = 0, type = 0xc0): Request => ({
  setup: { type, request: number, value, index },
  length,
});

export const SERIAL_NUMBER = request(0x41, 16);
export const READINESS = request(0x40, 16);
export const STATUS = request(0x21, 8, 0x0200);

/** Ends the block under way, on some units. */
export const STOP = request(0x20, 8);

/** Asks for one report when any of these status bits is set. */
export const monitor = (mask: number): Request => request(0x21, 8, 0x0300, mask);

/** What NI's driver asks an HS+ at first. The second stops its lamp from blinking. */
export const PLUS_GREETING = [request(0x48, 16), request(0x4b, 2, 1), request(0xf8, 9, 0, 1, 0xc1)];

export const isReady = (reply: Uint8Array): boolean => [6, 7, 10].some((index) => Boolean(reply[index]));
