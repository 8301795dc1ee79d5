import { lastValueFrom } from 'rxjs';
import type { Driver } from '../contract/contract.js';
import type { Board, BoardStreams } from './api.js';
import { close } from './close.js';
import { Core } from './core.js';
import { openDevice } from './device/device.js';
import { exclusive } from './exclusive.js';
import { manualCalls } from './manual-calls.js';
import { scopes } from './relay.js';
import { routines } from './routines/routines.js';
import { Scope } from './scope.js';
import { serviceRequests } from './srq/service-requests.js';
import { boardStreams } from './streams.js';
import { talkerListener } from './talker-listener.js';

function boardHandle(scope: Scope, root: Scope, streams: BoardStreams): Board {
  const board: Board = {
    ...manualCalls(scope, root),
    ...routines(scope),
    ...talkerListener(scope),
    ...streams,
    serviceRequests$: serviceRequests(scope),
    device: (address, options) => openDevice(scope, address, options),
    exclusive: (body) => exclusive(scope, undefined, (section) => boardHandle(section, root, streams), body),
    close: () => lastValueFrom(close(root)),
  };
  scopes.set(board, scope);
  return board;
}

export function createBoard(driver: Driver): Board {
  const root = new Scope(new Core(driver));
  return boardHandle(root, root, boardStreams(root.core));
}
