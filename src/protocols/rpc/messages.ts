import { type Either, isLeft, left, right } from 'fp-ts/lib/Either.js';
import { markRecord } from './records.js';
import { decode, encode, type Struct, type Values, WORD } from './xdr.js';

/** A remote procedure of ONC RPC (RFC 5531). A client and a server work from the same table of these. */
export interface Procedure<A extends Struct = Struct, R extends Struct = Struct> {
  readonly program: number;
  readonly version: number;
  readonly number: number;
  readonly args: A;
  readonly results: R;
}

export const proceduresOf =
  (program: number, version: number) =>
  <const A extends Struct, const R extends Struct>(number: number, args: A, results: R): Procedure<A, R> => ({
    program,
    version,
    number,
    args,
    results,
  });

export const Accept = {
  SUCCESS: 0,
  PROG_UNAVAIL: 1,
  PROG_MISMATCH: 2,
  PROC_UNAVAIL: 3,
  GARBAGE_ARGS: 4,
  SYSTEM_ERR: 5,
} as const;

export const RPC_VERSION = 2;
const [CALL, REPLY] = [0, 1];
const [ACCEPTED, DENIED] = [0, 1];
const RPC_MISMATCH = 0;
const NO_AUTHENTICATION = [0, 0];

const CALL_HEADER = {
  xid: 'uint',
  type: 'uint',
  rpcVersion: 'uint',
  program: 'uint',
  version: 'uint',
  number: 'uint',
  credentialFlavour: 'uint',
  credential: 'opaque',
  verifierFlavour: 'uint',
  verifier: 'opaque',
} as const;
const REPLY_HEADER = { xid: 'uint', type: 'uint', denied: 'bool' } as const;
const ACCEPTANCE = { verifierFlavour: 'uint', verifier: 'opaque', status: 'uint' } as const;

// Each encoder gives a record for TCP. A datagram is the same less its first word.

export function encodeCall<A extends Struct>(xid: number, procedure: Procedure<A>, args: Values<A>): Buffer {
  const { program, version, number } = procedure;
  const header = [xid, CALL, RPC_VERSION, program, version, number, ...NO_AUTHENTICATION, ...NO_AUTHENTICATION];
  return markRecord(encode(header, procedure.args, args, WORD));
}

export const encodeReply = <R extends Struct>(xid: number, struct: R, results: Values<R>): Buffer =>
  markRecord(encode([xid, REPLY, ACCEPTED, ...NO_AUTHENTICATION, Accept.SUCCESS], struct, results, WORD));

export const encodeRefusal = (xid: number, status: number, ...details: number[]): Buffer =>
  markRecord(encode([xid, REPLY, ACCEPTED, ...NO_AUTHENTICATION, status, ...details], {}, {}, WORD));

export const encodeWrongRpcVersion = (xid: number): Buffer =>
  markRecord(encode([xid, REPLY, DENIED, RPC_MISMATCH, RPC_VERSION, RPC_VERSION], {}, {}, WORD));

export interface CallHeader {
  readonly values: Values<typeof CALL_HEADER>;
  /** Where the arguments start. */
  readonly next: number;
}

export function parseCall(record: Buffer): Either<string, CallHeader> {
  const header = decode(CALL_HEADER, record);
  return isLeft(header) || header.right.values.type === CALL ? header : left('the message is not an RPC call');
}

/** Finds the xids of one procedure's calls by their headers alone, for a stream whose record marks may be wrong. */
export function callFinder({ program, version, number }: Procedure): (bytes: Buffer) => number[] {
  const header = encode([CALL, RPC_VERSION, program, version, number], {}, {});
  return (bytes) => {
    const xids: number[] = [];
    for (let at = bytes.indexOf(header, WORD); at >= 0; at = bytes.indexOf(header, at + header.length))
      xids.push(bytes.readUInt32BE(at - WORD));
    return xids;
  };
}

export interface ReplyHeader {
  readonly xid: number;
  /** One of `Accept`, or undefined if the call was denied. */
  readonly status: number | undefined;
  /** Where the results start. */
  readonly next: number;
}

export function parseReply(record: Buffer): Either<string, ReplyHeader> {
  const header = decode(REPLY_HEADER, record);
  if (isLeft(header)) return header;
  const { xid, type, denied } = header.right.values;
  if (type !== REPLY) return left('the message is not an RPC reply');
  if (denied) return right({ xid, status: undefined, next: header.right.next });
  const acceptance = decode(ACCEPTANCE, record, header.right.next);
  if (isLeft(acceptance)) return acceptance;
  return right({ xid, status: acceptance.right.values.status, next: acceptance.right.next });
}
