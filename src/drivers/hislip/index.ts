import type { Driver } from '../../contract/contract.js';
import { singleDriver } from '../single/index.js';
import type { Port } from '../single/port.js';
import { Sessions } from '../single/sessions.js';
import { HislipSession, type HislipTarget } from './session.js';

const RemoteLocal = { remote: 3, localOnly: 6 } as const;

const portOf = (sessions: Sessions<HislipSession>): Port => ({
  identity: `A HiSLIP instrument in ${sessions.current.overlapped ? 'overlapped' : 'synchronized'} mode`,
  requests: 'new',
  write: (write, attempt) => sessions.current.write(write, attempt),
  serialPoll: (attempt) => sessions.current.serialPoll(attempt),
  clear: (attempt) => sessions.current.clear(attempt),
  trigger: (attempt) => sessions.current.trigger(attempt),
  remote: (attempt) => sessions.current.remoteLocal(RemoteLocal.remote, attempt),
  local: (attempt) => sessions.current.remoteLocal(RemoteLocal.localOnly, attempt),
  get renew() {
    return sessions.current.overlapped ? sessions.renew : undefined;
  },
});

/** HiSLIP, in the mode that the server chooses. To change it would take a device clear. */
export const hislipDriver = (target: HislipTarget): Driver =>
  singleDriver((events) => {
    const sessions = new Sessions(() => new HislipSession(target, events));
    return { port: sessions.current.ready.then(() => portOf(sessions)), close: sessions.close };
  });
