// Puts a board behind a gateway on a loopback port:
//
//   const gateway = await startGateway(openBoard(bus.board()), 'minimal');
//   const board = openBoard(gateway.target);
//
// `cut()`, `unplug()`, `plug()`, `stall(on)` and `pieceSize` act on the cable between the two.
import type { Board } from 'rx-gpib';
import { serveVxi11 } from 'rx-gpib/serve';
import { serveMinimal } from './minimal-gateway.js';
import { wireTo } from './wire.js';

export type GatewayKind = 'full' | 'minimal';

/** Closing it leaves the board open. */
export async function startGateway(board: Board, kind: GatewayKind = 'full') {
  const gateway = await (kind === 'full' ? serveVxi11(board, { port: 0, portmapper: false }) : serveMinimal(board));
  const wire = await wireTo(gateway.port);
  const closeWire = wire.close;
  return Object.assign(wire, {
    async close() {
      await Promise.all([closeWire(), gateway.close()]);
    },
  });
}
