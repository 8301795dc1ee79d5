// What the C library (native/ni488/src/wire.c) and its server say to each other. A connection carries one request and then
// its reply, in turn. Each is a header of big-endian 32-bit fields, followed by `length` bytes of data.
//
//   request   version, call (12 bytes of ASCII, cut short or padded with zeros), descriptor, first, second, length
//   reply     ibsta, iberr, ibcnt, value, length
//
// Programs may hold a copy of an earlier release's library, so calls can be added but none changed.
import { type Either, isLeft, left, right } from 'fp-ts/lib/Either.js';
import { integer, numberWhere, parseValue } from '../../support/check.js';
import { joinBytes, NO_BYTES } from '../../ieee488/bytes.js';

/** The environment variable that names the server's socket. */
export const SOCKET_VARIABLE = 'RX_GPIB_SOCKET';
export const VERSION = 0x48801;
/** The most bytes that one call can write. */
export const MAX_DATA = 256 * 2 ** 20;

export const MAX_CALL_NAME = 12;

const REQUEST = { version: 0, call: 4, descriptor: 16, first: 20, second: 24, length: 28, size: 32 } as const;
const REPLY = { ibsta: 0, iberr: 4, ibcnt: 8, value: 12, length: 16, size: 20 } as const;
/** In place of `iberr` or `ibcnt`: the caller's variable stays as it is. */
const UNCHANGED = -1;

const version = numberWhere(`${VERSION} (run "npm rebuild rx-gpib")`, (value) => value === VERSION);
const dataLength = integer(0, MAX_DATA);

export interface Request {
  /** The C function's name. */
  readonly call: string;
  readonly descriptor: number;
  /** The function's whole-number arguments after the descriptor. */
  readonly first: number;
  readonly second: number;
  /** The bytes to send or the name for `ibfind`, after any packed addresses. */
  readonly data: Uint8Array;
}

export interface Reply {
  readonly ibsta: number;
  readonly iberr?: number | undefined;
  readonly ibcnt?: number | undefined;
  /** What goes to the function's output pointer. From `ibwait`, 1 if this is an asynchronous call's outcome. */
  readonly value?: number | undefined;
  /** The bytes read. */
  readonly data?: Uint8Array | undefined;
}

export const OUT_OF_TURN: Either<string, never> = left('A request came before the reply to the last one.');

type Header = Omit<Request, 'data'> & { readonly length: number };

function parseHeader(bytes: Buffer): Either<string, Header> {
  const spoken = parseValue("The C library's version", version, bytes.readInt32BE(REQUEST.version));
  if (isLeft(spoken)) return spoken;
  const length = parseValue('The length of the data', dataLength, bytes.readInt32BE(REQUEST.length));
  if (isLeft(length)) return length;
  let end: number = REQUEST.call;
  while (end < REQUEST.descriptor && bytes[end] !== 0) end++;
  return right({
    call: bytes.toString('latin1', REQUEST.call, end),
    descriptor: bytes.readInt32BE(REQUEST.descriptor),
    first: bytes.readInt32BE(REQUEST.first),
    second: bytes.readInt32BE(REQUEST.second),
    length: length.right,
  });
}

/** Puts requests together from a connection's bytes. It holds only what has come, whatever length is announced. */
export class RequestReader {
  readonly #start = Buffer.alloc(REQUEST.size);
  #header: Header | undefined;
  #pieces: Uint8Array[] = [];
  /** The bytes of the present request so far, its header included. */
  #received = 0;

  /** The request that this chunk completes, if it completes one. After a refusal the connection is of no more use. */
  push(chunk: Buffer): Either<string, Request | undefined> {
    const taken = this.#header ? 0 : chunk.copy(this.#start, this.#received);
    this.#received += chunk.length;
    if (this.#received < REQUEST.size) return right(undefined);
    if (!this.#header) {
      const parsed = parseHeader(this.#start);
      if (isLeft(parsed)) return parsed;
      this.#header = parsed.right;
    }
    const { call, descriptor, first, second, length } = this.#header;
    const missing = REQUEST.size + length - this.#received;
    if (missing < 0) return OUT_OF_TURN;
    if (taken < chunk.length) this.#pieces.push(chunk.subarray(taken));
    if (missing > 0) return right(undefined);
    const data = joinBytes(this.#pieces);
    this.#header = undefined;
    this.#pieces = [];
    this.#received = 0;
    return right({ call, descriptor, first, second, data });
  }
}

export function encodeReply({
  ibsta,
  iberr = UNCHANGED,
  ibcnt = UNCHANGED,
  value = 0,
  data = NO_BYTES,
}: Reply): Buffer {
  const bytes = Buffer.allocUnsafe(REPLY.size + data.length);
  bytes.writeInt32BE(ibsta, REPLY.ibsta);
  bytes.writeInt32BE(iberr, REPLY.iberr);
  bytes.writeInt32BE(ibcnt, REPLY.ibcnt);
  bytes.writeInt32BE(value, REPLY.value);
  bytes.writeInt32BE(data.length, REPLY.length);
  bytes.set(data, REPLY.size);
  return bytes;
}
