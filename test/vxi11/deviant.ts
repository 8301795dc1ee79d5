import { onTestFinished } from 'vitest';
import { RpcClient } from '../../src/protocols/rpc/client.js';
import { handle, serveConnection } from '../../src/protocols/rpc/server.js';
import { Core } from '../../src/protocols/vxi11/procedures.js';
import { open, servedBench } from './bench.js';
import { listenLocally } from './wire.js';

/**
 * A board behind our gateway, with some of its procedures replaced. A replacement gets the arguments, a function that
 * passes a call on, and the client's socket.
 */
export async function deviantBench(replacements = {}) {
  const bench = await servedBench();
  const calls: Record<string, unknown>[] = [];
  const front = await listenLocally((socket) => {
    const back = new RpcClient({ host: '127.0.0.1', port: bench.port, recordLimit: 2 ** 21 });
    socket.on('close', () => back.close());
    const handlers = Object.entries(Core).map(([name, procedure]) =>
      handle(procedure, (args) => {
        calls.push({ name, ...args });
        const pass = (changes = {}) => back.call(procedure, { ...args, ...changes }, 60_000);
        return replacements[name]?.(args, pass, socket) ?? pass();
      }),
    );
    serveConnection(socket, handlers, { record: 2 ** 21, queuedCalls: 0 });
  });
  onTestFinished(front.close);
  const board = open(`vxi11://127.0.0.1:${front.port}`);
  const named = (name: string) => calls.filter((call) => call.name === name);
  return { ...bench, board, calls, named, front };
}

/** Changes what `create_link` answers. */
export const linksWith = (changes: object) => ({ createLink: async (_, pass) => ({ ...(await pass()), ...changes }) });

export const NO_DOCMD = { docmd: () => ({ error: 8, data: new Uint8Array() }) };
