import type { Socket } from 'node:net';
import { isLeft } from 'fp-ts/lib/Either.js';
import {
  Accept,
  encodeRefusal,
  encodeReply,
  encodeWrongRpcVersion,
  parseCall,
  type Procedure,
  RPC_VERSION,
} from './messages.js';
import { RecordReader } from './records.js';
import { decode, type Struct, type Values } from './xdr.js';

const PING = 0;

/** A procedure and what carries it out. */
export interface Handler {
  readonly procedure: Procedure;
  readonly run: (args: Values<Struct>) => Values<Struct> | Promise<Values<Struct>>;
}

export const handle = <A extends Struct, R extends Struct>(
  procedure: Procedure<A, R>,
  run: (args: Values<A>) => NoInfer<Values<R> | Promise<Values<R>>>,
): Handler => ({ procedure, run: (args) => run(args as Values<A>) });

/** The reply to a record, as a record; undefined if it is no call. Each program has one version. */
export async function answer(handlers: readonly Handler[], record: Buffer): Promise<Buffer | undefined> {
  const header = parseCall(record);
  if (isLeft(header)) return undefined;
  const { xid, rpcVersion, program, version, number } = header.right.values;
  const served = handlers.find(({ procedure }) => procedure.program === program)?.procedure;
  if (rpcVersion !== RPC_VERSION) return encodeWrongRpcVersion(xid);
  if (!served) return encodeRefusal(xid, Accept.PROG_UNAVAIL);
  if (version !== served.version) return encodeRefusal(xid, Accept.PROG_MISMATCH, served.version, served.version);
  const handler = handlers.find(({ procedure }) => procedure.program === program && procedure.number === number);
  if (!handler) return number === PING ? encodeReply(xid, {}, {}) : encodeRefusal(xid, Accept.PROC_UNAVAIL);
  const args = decode(handler.procedure.args, record, header.right.next);
  if (isLeft(args)) return encodeRefusal(xid, Accept.GARBAGE_ARGS);
  try {
    return encodeReply(xid, handler.procedure.results, await handler.run(args.right.values));
  } catch {
    return encodeRefusal(xid, Accept.SYSTEM_ERR);
  }
}

export interface ConnectionLimits {
  /** The longest call, in bytes. */
  readonly record: number;
  /** How many calls may wait behind the one under way. */
  readonly queuedCalls: number;
}

/**
 * Answers a connection's calls, strictly in order. One that breaks a limit or is not RPC is closed, and `refused` is
 * told why. The socket is always read, so that its end is noticed during a long call.
 */
export function serveConnection(
  socket: Socket,
  handlers: readonly Handler[],
  limits: ConnectionLimits,
  refused?: (why: string) => void,
): void {
  const reader = new RecordReader(limits.record);
  const queue: Buffer[] = [];
  let working = false;

  function refuse(why: string): void {
    refused?.(why);
    socket.destroy();
  }

  async function work(): Promise<void> {
    working = true;
    for (let record; !socket.destroyed && (record = queue.shift());) {
      const reply = await answer(handlers, record);
      if (!reply) refuse('it sent something other than an RPC call');
      else if (socket.writable && !socket.write(reply)) await new Promise((drained) => socket.once('drain', drained));
    }
    working = false;
  }

  socket.on('error', () => socket.destroy());
  socket.on('data', (piece: Buffer) => {
    const records = reader.push(piece);
    if (isLeft(records)) {
      refuse(records.left);
      return;
    }
    if (queue.length + records.right.length > limits.queuedCalls + (working ? 0 : 1)) {
      refuse(`more than ${limits.queuedCalls} of its calls were waiting`);
      return;
    }
    queue.push(...records.right);
    if (!working) void work();
  });
}
