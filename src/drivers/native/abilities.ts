import type { Call, Capabilities } from '../../contract/contract.js';
import { Line } from '../../ieee488/lines.js';
import { NONE, type Opening } from './addon.js';

/** What some of linux-gpib's drivers lack, by `board_type`. No harmless call would show it. */
const LACKS: Readonly<Partial<Record<string, Partial<Capabilities>>>> = {
  gpib_bitbang: { deviceRole: false, parallelPoll: false },
  lpvo_usb_gpib: { deviceRole: false },
  xyphro_ugc: { deviceRole: false, parallelPoll: false },
};

export const capabilitiesOf = (opening: Opening, boardType = ''): Capabilities =>
  Object.freeze({
    rawBus: true,
    srq: opening.polled ? 'polled' : 'event',
    serialPoll: true,
    parallelPoll: true,
    findListeners: !opening.version || opening.lines === NONE || (opening.lines & Line.NDAC) !== 0,
    abort: true,
    deviceRole: !opening.controllerOnly,
    ...LACKS[boardType],
  });

/** False for a call that the library would refuse in words of its own, or would accept and ignore. */
export function allows(call: Call, capabilities: Capabilities, { version, controllerOnly }: Opening): boolean {
  const keysight = controllerOnly && !version;
  switch (call.name) {
    case 'ibln':
      return capabilities.findListeners;
    case 'ibrpp':
      return capabilities.parallelPoll;
    case 'ibgts':
      return call.value === 0 || !(version || keysight);
    case 'ibrsc':
      return call.value !== 0 || capabilities.deviceRole;
    case 'ibrsv':
      return capabilities.deviceRole;
    case 'ibsad':
      return call.value === 0 || !keysight;
    case 'ibloc':
      return !keysight;
    default:
      return true;
  }
}
