import { type Board, openBoard } from 'rx-gpib';
import { serveVxi11 } from 'rx-gpib/serve';
import { serveLibrary } from '../ni488/support.js';
import { wireTo } from '../vxi11/wire.js';

/** A way to reach a board from afar. Both of its ends are in this process, so a leak in either shows. */
export interface Rig {
  open(): Board;
  /** Opens a board that `unplug` can cut off. */
  openOnCable(): Board;
  unplug(): unknown;
  plug(): unknown;
  close(): Promise<unknown>;
}

const throughAddon = (variant: boolean) => async (board: Board) => {
  const served = await serveLibrary([board], { variant });
  const open = () => openBoard('gpib0', { library: served.library });
  return { ...served, open, openOnCable: open };
};

async function throughGateway(board: Board) {
  const gateway = await serveVxi11(board, { port: 0, portmapper: false });
  const cable = await wireTo(gateway.port);
  return {
    open: () => openBoard(`vxi11://127.0.0.1:${gateway.port}`),
    openOnCable: () => openBoard(cable.target),
    unplug: cable.unplug,
    plug: cable.plug,
    close: () => Promise.all([cable.close(), gateway.close(), board.close()]),
  };
}

export const RIGS: Record<string, (board: Board) => Promise<Rig>> = {
  addon: throughAddon(false),
  'linux-gpib': throughAddon(true),
  gateway: throughGateway,
};
