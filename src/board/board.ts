import type { Driver } from '../contract/contract.js';
import { badArgument } from '../ieee488/errors.js';
import { foreignMarbleRun } from '../support/rxjs-copies.js';
import { inMarbleTime } from '../support/time.js';
import type { Board, BoardStreams } from './api.js';
import { closer, closeThrough } from './close.js';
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
    ...closer(() => closeThrough(scope)),
  };
  return register(board, { scope, device: undefined, withScope });
}

function refuseForeignMarbleRun(): void {
  const copy = inMarbleTime() ? undefined : foreignMarbleRun();
  if (copy === undefined) return;
  const reason = `This marble test runs on a second copy of RxJS, in ${copy}, whose virtual time the board cannot see.`;
  throw badArgument(
    'openBoard',
    `${reason} Use marbleTest() from rx-gpib/testing, or keep one copy with "npm dedupe".`,
  );
}

export function createBoard(driver: Driver, otherBoardOf: Core['otherBoardOf']): Board {
  refuseForeignMarbleRun();
  const root = new Scope(new Core(driver, otherBoardOf));
  return boardHandle(root, {
    streams: boardStreams(root),
    settings: initialSettings(),
    role: new DeviceRole(),
  });
}
