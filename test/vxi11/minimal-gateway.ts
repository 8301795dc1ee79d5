// A gateway with only write, read and clear, and the quirks of Kofen's PoE adapter.
import { setTimeout as sleep } from 'node:timers/promises';
import { firstValueFrom } from 'rxjs';
import type { Board } from 'rx-gpib';
import { forwardExchange } from '../../src/board/serving.js';
import type { Exchange } from '../../src/contract/contract.js';
import { joinBytes, toBytes, toText } from '../../src/ieee488/bytes.js';
import { Status } from '../../src/ieee488/status.js';
import { Accept, encodeRefusal } from '../../src/protocols/rpc/messages.js';
import { answer, handle } from '../../src/protocols/rpc/server.js';
import { Core, DeviceError, Flag, Reason } from '../../src/protocols/vxi11/procedures.js';
import { listenLocally } from './wire.js';

const BUFFER = 1024;
const CONNECTIONS = 4;

const perByte = (ioTimeout: number) => Math.min(Math.max(ioTimeout || 1200, 10), 32_000);

export async function serveMinimal(board: Board) {
  const carryOut = (exchange: Exchange) => firstValueFrom(forwardExchange(board, exchange));
  /** It has one thread, so all connections wait for a read. */
  let thread = Promise.resolve();

  /** The device that it left addressed, which it does not address again in either role. */
  let left: { primary: number; talking: boolean } | undefined;
  const wrongWayRound = (primary: number, talking: boolean) => left?.primary === primary && left.talking !== talking;

  async function read(primary: number, count: number, timeout: number) {
    const deaf = wrongWayRound(primary, true);
    left = undefined;
    if (deaf) await sleep(timeout);
    if (deaf || primary > 30) return { error: DeviceError.TIMEOUT, reason: Reason.END, data: new Uint8Array() };
    const pieces = [];
    for (let wanted = count; ;) {
      const { data, ibsta, fault } = await carryOut({
        kind: 'transfer',
        address: { primary },
        read: { count: wanted },
        timeout,
      });
      pieces.push(data);
      wanted -= data.length;
      if (fault && data.length > 0) continue;
      const reason = fault || ibsta & Status.END ? Reason.END : 0;
      if (!reason) left = { primary, talking: true };
      return { error: fault ? DeviceError.TIMEOUT : 0, reason, data: joinBytes(pieces) };
    }
  }

  function handlers() {
    let primary = 0;
    return [
      handle(Core.createLink, ({ device }) => {
        primary = Number(/^(?:inst|[gh]pib[^,]*,)(\d+)/i.exec(device)?.[1] ?? 0);
        return { error: 0, lid: 0, abortPort: 0, maxRecvSize: BUFFER };
      }),
      handle(Core.destroyLink, () => ({ error: 0 })),
      handle(Core.write, async ({ data: given, flags, ioTimeout }) => {
        const end = (flags & Flag.END) !== 0;
        const text = end ? toText(given).replace(/[\t-\r ]+$/, '') : toText(given);
        const data = toBytes(text.slice(0, text.length & 0xff) + (end ? '\r\n' : ''));
        const write = { data, eoi: false };
        const unheard = wrongWayRound(primary, false);
        left = end ? undefined : { primary, talking: unheard };
        if (unheard) await sleep(perByte(ioTimeout));
        else if (primary && data.length > 0)
          await carryOut({ kind: 'transfer', address: { primary }, write, timeout: perByte(ioTimeout) });
        return { error: 0, size: given.length };
      }),
      handle(Core.read, ({ requestSize, ioTimeout }) =>
        primary
          ? read(primary, Math.min(requestSize || BUFFER, BUFFER), perByte(ioTimeout))
          : { error: 0, reason: Reason.END, data: toBytes('Ethernet2GPIB Gateway') },
      ),
      handle(Core.clear, async ({ ioTimeout }) => {
        left = undefined;
        if (primary) await carryOut({ kind: 'clear', addresses: [{ primary }], timeout: perByte(ioTimeout) });
        return { error: 0 };
      }),
    ];
  }

  const listener = await listenLocally((socket) => {
    if (listener.sockets.size > CONNECTIONS) return void socket.destroy();
    const own = handlers();
    let input = Buffer.alloc(0);
    socket.on('data', (piece: Buffer) => {
      input = Buffer.concat([input, piece]);
      // Each fragment is taken for a whole record.
      const length = input.length < 4 ? Infinity : 4 + (input.readUInt32BE() & 0x7fffffff);
      if (input.length < length) return;
      const record = input.subarray(4, length);
      input = input.subarray(length);
      const [xid, procedure] = [record.readUInt32BE(0), record.readUInt32BE(20)];
      thread = thread
        .then(async () => {
          socket.write(procedure === 0 ? encodeRefusal(xid, Accept.PROC_UNAVAIL) : (await answer(own, record))!);
          if (procedure === Core.destroyLink.number) socket.end();
        })
        .catch(() => void socket.destroy());
    });
  });
  return { port: listener.port, close: listener.close };
}
