import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { filter, firstValueFrom, map, NEVER, startWith, timer } from 'rxjs';
import { openBoard } from 'rx-gpib';
import { serveVxi11 } from 'rx-gpib/serve';
import { type BusTraffic, legacyInstrument, scpiInstrument, simulate } from 'rx-gpib/sim';
import type { TestContext } from 'vitest';
import { commandNames } from '../../src/ieee488/messages.js';

/** Every byte value, in more than one piece, and ending in a line feed. */
export const PAYLOAD = Buffer.from(Array.from({ length: 200_000 }, (_, index) => (index + 203) % 256));

const meter = scpiInstrument(() => {
  let count = 0;
  return {
    identity: 'ACME,Model #3456,0,1',
    commands: {
      'ECHO?': (parameters) => parameters,
      'COUNT?': () => String(++count),
      'SLOW?': () => timer(50).pipe(map(() => '1')),
      'NEVER?': () => NEVER,
      'ESC?': () => '\x1b[2J\x9b1m\rgone',
      'FORMULA?': () => '=1+1',
      'LONG?': () => 'x'.repeat(50_000),
      'CUT?': () => '#3100abc',
      'BLOCK?': () => Buffer.concat([Buffer.from(`#6${PAYLOAD.length}`), PAYLOAD]),
    },
  };
});

/** A loopback port that leads to another, like a cable that can be pulled. */
async function cable(port: number) {
  const sockets = new Set<Socket>();
  let whole = true;
  const server = createServer({ noDelay: true }, (near) => {
    if (!whole) return void near.destroy();
    const far = connect({ port, host: '127.0.0.1', noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from);
      from.on('error', () => undefined).on('close', () => to.destroy());
      from.pipe(to);
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const cut = () => {
    whole = false;
    for (const socket of sockets) socket.destroy();
  };
  return { port: (server.address() as AddressInfo).port, cut, restore: () => (whole = true), server };
}

/** A simulated bus in this process, which the command reaches through a gateway on loopback. It ends with the test. */
export async function bench({ onTestFinished }: Pick<TestContext, 'onTestFinished'>) {
  const bus = simulate({ '4,2': meter, 9: legacyInstrument(), 22: meter, 23: meter });
  const traffic: BusTraffic[] = [];
  bus.trace$.subscribe((seen) => traffic.push(seen));
  const bytes = (atn: boolean) => Buffer.concat(traffic.filter((seen) => seen.atn === atn).map((seen) => seen.bytes));
  const data = () => bytes(false).toString('latin1');

  const board = openBoard(bus.board());
  const gateway = await serveVxi11(board, { port: 0, portmapper: false });
  const link = await cable(gateway.port);
  onTestFinished(async () => {
    link.cut();
    link.server.close();
    await gateway.close();
    await board.close();
  });

  return {
    bus,
    link,
    port: link.port,
    env: { RX_GPIB_BOARD: `vxi11://127.0.0.1:${link.port}` },
    traffic,
    /** The data bytes that crossed the bus, both ways. */
    data,
    /** The interface messages, by name. */
    commands: () => commandNames(bytes(true)).join(' '),
    /** Waits until this text has crossed the bus. */
    heard: (text: string) =>
      firstValueFrom(
        bus.trace$.pipe(
          startWith(0),
          filter(() => data().includes(text)),
        ),
      ),
    /** Makes the instrument at 22 request service for the reply `7`, behind the gateway's back. */
    requestService: () => firstValueFrom(board.device(22).write('*SRE 16;ECHO? 7')),
  };
}
