import type { Socket } from 'node:net';
import { firstValueFrom, type Observable, ReplaySubject } from 'rxjs';
import type { Board } from '../../board/api.js';
import { checkBoard, closedError } from '../../board/serving.js';
import { clock } from '../../support/time.js';
import { GpibError } from '../../ieee488/errors.js';
import { serveConnection } from '../../protocols/rpc/server.js';
import { Client } from './client.js';
import { LIMITS } from './limits.js';
import { Links, type Warn } from './links.js';
import { type Door, listen, type Listener } from './listener.js';
import { checkGatewayOptions, type GatewayOptions, OPERATION } from './options.js';
import { announce, UNANNOUNCED } from './portmapper.js';

const USUAL_PORT = 9010;
/** At most so many warnings in so many milliseconds, none of them twice: a client must not be able to fill a log. */
const WARNINGS = { count: 16, period: 10_000 };

/** A VXI-11 gateway that is running. It keeps the process alive. */
export interface Gateway {
  /** The address that it listens on. */
  readonly host: string;
  /** The port of its core and abort channels. */
  readonly port: number;
  /** Who tells clients that port: the gateway itself on port 111, the machine's rpcbind, or nobody. */
  readonly portmapper: 'own' | 'rpcbind' | 'none';
  /** What it refused and why, as sentences. A subscriber first gets the last 16. */
  readonly warnings$: Observable<string>;
  /** Drops the clients and stops listening; the board stays open. It never rejects and may be called twice. */
  close(): Promise<void>;
}

function throttled(warnings$: ReplaySubject<string>): Warn {
  const recent = new Map<string, number>();
  return (warning) => {
    for (const [text, time] of recent) if (clock() - time > WARNINGS.period) recent.delete(text);
    if (recent.has(warning) || recent.size >= WARNINGS.count) return;
    recent.set(warning, clock());
    warnings$.next(warning);
  };
}

async function listenForClients(door: Door, port: number | undefined, links: Links): Promise<Listener> {
  const accept = (socket: Socket): void => {
    const client = new Client(socket, links);
    socket.once('close', () => client.close());
    serveConnection(socket, client.handlers(), LIMITS, (why) => door.warn(`${client.address} was dropped: ${why}.`));
  };
  try {
    return await (port === undefined
      ? listen(door, USUAL_PORT, accept).catch(() => listen(door, 0, accept))
      : listen(door, port, accept));
  } catch (cause) {
    const reason = `It cannot listen (${(cause as Error).message}). Choose another port, or an address of this machine.`;
    throw new GpibError('EDVR', { operation: OPERATION, reason, cause });
  }
}

/**
 * Offers a board to other programs as a VXI-11.2 gateway, with names such as `gpib0,22`. It resolves when the board is
 * open and the gateway listens, on loopback unless told otherwise. Closing the board closes the gateway.
 *
 * An instrument stays with a client from its write to the end of its read. A client's calls can be aborted only from
 * the address that it came from.
 *
 * | While another waits, the client that wrote… | What happens |
 * | --- | --- |
 * | leaves a query's reply unread for 500 ms | The gateway reads the reply and keeps it for that client, whose status byte shows a message available |
 * | has a query that is not answered | The reply is awaited for the write's timeout, from 0.5 to 60 s. After that, its reads time out |
 * | sent no query, and is quiet for 200 ms | The other may write. If it does, the first one's reads time out until it writes or triggers again |
 * | has vanished | Its locks are freed. Its reply is awaited for up to 1 s and dropped |
 * | left a message with no END, CR or LF | The others get error 17 until the instrument is cleared, so that `VOLT 1` cannot become `VOLT 1VOLT 10` |
 *
 * A link is one client's handle on one name.
 *
 * | What | Limit | Beyond it |
 * | --- | --- | --- |
 * | Connections | 64, and 64 to the portmapper | Closed at once |
 * | Links | 32 a connection, 256 in all | Error 9 |
 * | One call | 64 KiB | The connection is closed |
 * | Calls waiting on a connection | 16 | The connection is closed |
 * | One write | 1024 bytes, as announced | Error 5; clients split longer messages |
 * | The answer to one read | 1 MiB | The client reads again |
 * | Replies kept for their links | 64 MiB in all | The reply is dropped, and its reads time out |
 * | Interrupts that a client has not taken | 16 KiB | Later ones are dropped |
 *
 * Refusals appear on standard error or `warnings$`, at most 16 in 10 s. TCP keep-alive finds a client whose machine
 * has vanished, on Linux in about 20 s.
 *
 * @example
 * const gateway = await serveVxi11(openBoard('gpib0'), { host: '0.0.0.0', allow: ['192.168.1.0/24'] });
 * gateway.warnings$.subscribe(console.warn);
 */
export async function serveVxi11(board: Board, options?: GatewayOptions): Promise<Gateway> {
  checkBoard(OPERATION, board);
  const { host, port, allows, inst0, portmapper } = checkGatewayOptions(options);
  const capabilities = await firstValueFrom(board.capabilities$, { defaultValue: undefined });
  if (!capabilities) throw closedError(OPERATION);

  const warnings$ = new ReplaySubject<string>(WARNINGS.count);
  const door = { host, allows, warn: throttled(warnings$) };
  const listener = await listenForClients(door, port, new Links({ board, capabilities, inst0, warn: door.warn }));
  const announcement = portmapper ? await announce(door, listener.port) : UNANNOUNCED;

  let closing: Promise<void> | undefined;
  const close = (): Promise<void> =>
    (closing ??= Promise.all([announcement.close(), listener.close()]).then(() => {
      following.unsubscribe();
      warnings$.complete();
    }));
  const following = board.connection$.subscribe({ complete: () => void close() });
  return { host, port: listener.port, portmapper: announcement.portmapper, warnings$: warnings$.asObservable(), close };
}
