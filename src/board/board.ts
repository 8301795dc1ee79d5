import { lastValueFrom } from 'rxjs';
import type { Driver } from '../contract/contract.js';
import type { Board, BoardStreams } from './api.js';
import { close } from './close.js';
import { Core } from './core.js';
import { openDevice } from './device/device.js';
import { exclusive } from './exclusive.js';
import { initialSettings, manualCalls, type ManualSettings } from './manual-calls.js';
import { register } from './handles.js';
import { routines } from './routines/routines.js';
import { Scope } from './scope.js';
import { serviceRequests } from './srq/service-requests.js';
import { boardStreams } from './streams.js';
import { DeviceRole, talkerListener } from './talker-listener.js';

/** What the handles of one board have in common, besides the core. */
interface Common {
  readonly streams: BoardStreams;
  readonly settings: ManualSettings;
  readonly role: DeviceRole;
}

function boardHandle(scope: Scope, common: Common): Board {
  const withScope = (inner: Scope): Board => boardHandle(inner, common);
  const board: Board = {
    ...manualCalls(scope, common.settings),
    ...routines(scope),
    ...talkerListener(scope, common.role),
    ...common.streams,
    serviceRequests$: serviceRequests(scope),
    device: (address, options) => openDevice(scope, address, options),
    exclusive: (body) => exclusive(scope, undefined, withScope, body),
    close: () => lastValueFrom(close(scope.root)),
  };
  return register(board, { scope, device: undefined, withScope });
}

export function createBoard(driver: Driver, otherBoardOf: Core['otherBoardOf']): Board {
  const core = new Core(driver, otherBoardOf);
  return boardHandle(new Scope(core), {
    streams: boardStreams(core),
    settings: initialSettings(),
    role: new DeviceRole(),
  });
}
