// The messages of IVI-6.1, HiSLIP 1.0. Each has a header of 16 bytes, big-endian, and then its payload.
import { joinBytes, NO_BYTES } from '../../ieee488/bytes.js';

export const Type = {
  Initialize: 0,
  InitializeResponse: 1,
  FatalError: 2,
  Error: 3,
  Data: 6,
  DataEnd: 7,
  DeviceClearComplete: 8,
  DeviceClearAcknowledge: 9,
  AsyncRemoteLocalControl: 10,
  AsyncRemoteLocalResponse: 11,
  Trigger: 12,
  Interrupted: 13,
  AsyncInterrupted: 14,
  AsyncMaximumMessageSize: 15,
  AsyncMaximumMessageSizeResponse: 16,
  AsyncInitialize: 17,
  AsyncInitializeResponse: 18,
  AsyncDeviceClear: 19,
  AsyncServiceRequest: 20,
  AsyncStatusQuery: 21,
  AsyncStatusResponse: 22,
  AsyncDeviceClearAcknowledge: 23,
} as const;

export const HEADER_SIZE = 16;
/** Messages are numbered in steps of 2 from here. */
export const FIRST_ID = 0xffffff00;
/** In place of an id, on data whose query the server does not know yet. */
export const ANY_ID = 0xffffffff;
export const idAfter = (id: number): number => (id + 2) >>> 0;

const PROLOGUE = 0x4853;
/** Of a message that is not data, no more than this is kept. */
const LONGEST_TEXT = 256;

export interface Message {
  readonly type: number;
  readonly control: number;
  readonly parameter: number;
  readonly payload: Uint8Array;
}

/** A message, or a part of the payload of one that carries data. */
export interface Part extends Message {
  readonly last: boolean;
}

export const carriesData = (type: number): boolean => type === Type.Data || type === Type.DataEnd;

export function encode(type: number, control = 0, parameter = 0, payload = NO_BYTES): Uint8Array {
  const bytes = new Uint8Array(HEADER_SIZE + payload.length);
  const view = new DataView(bytes.buffer);
  view.setUint16(0, PROLOGUE);
  bytes.set([type, control], 2);
  view.setUint32(4, parameter);
  view.setUint32(12, payload.length);
  bytes.set(payload, HEADER_SIZE);
  return bytes;
}

export function encodeSize(size: number): Uint8Array {
  const bytes = new Uint8Array(8);
  new DataView(bytes.buffer).setBigUint64(0, BigInt(size));
  return bytes;
}

export const decodeSize = (bytes: Uint8Array): number => bytes.reduce((size, byte) => size * 256 + byte, 0);

/** Cuts a stream into messages. Data is passed on as it comes, so an announced length costs no memory. */
export class Parser {
  /** The stream is not HiSLIP. Nothing more of it is parsed. */
  broken = false;
  readonly #header = new Uint8Array(HEADER_SIZE);
  readonly #view = new DataView(this.#header.buffer);
  #filled = 0;
  #left = 0;
  #kept = NO_BYTES;

  *parse(chunk: Uint8Array): Generator<Part> {
    for (let rest = this.#fillHeader(chunk); !this.broken && this.#filled === HEADER_SIZE;) {
      const piece = rest.subarray(0, this.#left);
      const type = this.#view.getUint8(2);
      const last = (this.#left -= piece.length) === 0;
      const room = LONGEST_TEXT - this.#kept.length;
      const payload = carriesData(type) ? piece : (this.#kept = joinBytes([this.#kept, piece.subarray(0, room)]));
      if (last || (carriesData(type) && piece.length > 0))
        yield { type, control: this.#view.getUint8(3), parameter: this.#view.getUint32(4), payload, last };
      if (!last) return;
      this.#filled = 0;
      this.#kept = NO_BYTES;
      rest = this.#fillHeader(rest.subarray(piece.length));
    }
  }

  /** Gives what is left of the bytes. */
  #fillHeader(bytes: Uint8Array): Uint8Array {
    const taken = bytes.subarray(0, HEADER_SIZE - this.#filled);
    if (taken.length === 0) return bytes;
    this.#header.set(taken, this.#filled);
    this.#filled += taken.length;
    this.#left = decodeSize(this.#header.subarray(8));
    this.broken ||= this.#filled >= 2 && this.#view.getUint16(0) !== PROLOGUE;
    return bytes.subarray(taken.length);
  }
}
