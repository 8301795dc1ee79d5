// USBTMC 1.0 and its subclass USB488. A bulk message has a header of 12 bytes, little-endian.
import { NO_BYTES } from '../../ieee488/bytes.js';

export const USBTMC = { class: 0xfe, subclass: 0x03, usb488: 0x01 } as const;
export const HEADER_SIZE = 12;

export const Request = {
  abortOut: 0x01,
  checkAbortOut: 0x02,
  abortIn: 0x03,
  checkAbortIn: 0x04,
  clear: 0x05,
  checkClear: 0x06,
  capabilities: 0x07,
  statusByte: 0x80,
  remoteEnable: 0xa0,
  goToLocal: 0xa1,
} as const;

/** The first byte of the answer to a request. */
export const Verdict = { done: 0x01, pending: 0x02, interruptBusy: 0x20, failed: 0x80, otherTransfer: 0x81 } as const;

/** The first byte of a report on the interrupt endpoint: this bit, and 1 for SRQ or the tag of a status request. */
export const REPORT = 0x80;
export const SRQ_TAG = 1;

const Id = { data: 0x01, request: 0x02, trigger: 0x80 } as const;
const END_OF_MESSAGE = 0x01;
const AT_TERMINATOR = 0x02;

export const tagAfter = (tag: number): number => (tag % 255) + 1;
export const statusTagAfter = (tag: number): number => (tag < 127 ? tag + 1 : 2);

function message(id: number, tag: number, size: number, attributes: number[], data = NO_BYTES): Uint8Array {
  const bytes = new Uint8Array(HEADER_SIZE + 4 * Math.ceil(data.length / 4));
  bytes.set([id, tag, ~tag]);
  new DataView(bytes.buffer).setUint32(4, size, true);
  bytes.set(attributes, 8);
  bytes.set(data, HEADER_SIZE);
  return bytes;
}

export const dataMessage = (tag: number, data: Uint8Array, end: boolean): Uint8Array =>
  message(Id.data, tag, data.length, [end ? END_OF_MESSAGE : 0], data);

export const requestMessage = (tag: number, count: number, terminator: number | undefined): Uint8Array =>
  message(Id.request, tag, count, terminator === undefined ? [] : [AT_TERMINATOR, terminator]);

export const triggerMessage = (tag: number): Uint8Array => message(Id.trigger, tag, 0, []);

export interface ReplyHeader {
  readonly size: number;
  readonly end: boolean;
}

/** The header with which these bytes begin, if it answers the request with this tag. */
export function parseReply(bytes: Uint8Array, tag: number): ReplyHeader | undefined {
  if (bytes.length < HEADER_SIZE || bytes[0] !== Id.request || bytes[1] !== tag || bytes[2] !== (~tag & 0xff))
    return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset);
  return { size: view.getUint32(4, true), end: (view.getUint8(8) & END_OF_MESSAGE) !== 0 };
}

export interface Abilities {
  readonly terminator: boolean;
  readonly trigger: boolean;
  readonly remoteLocal: boolean;
}

export const CAPABILITIES_SIZE = 24;

/** What the answer to `Request.capabilities` offers. One that is cut short or a failure offers nothing. */
export function parseCapabilities(bytes: Uint8Array): Abilities {
  const offers = (index: number, bit: number): boolean =>
    bytes[0] === Verdict.done && ((bytes[index] ?? 0) & bit) !== 0;
  return { terminator: offers(5, 0x01), trigger: offers(14, 0x01), remoteLocal: offers(14, 0x02) };
}
