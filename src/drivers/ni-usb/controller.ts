import type { Setting } from '../../contract/contract.js';
import { type Address, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import type { Addressing } from '../../ieee488/addressing.js';
import type { Adapter } from './adapter.js';
import { Monitor } from './monitor.js';

/** As `INITIALIZE` leaves them. */
export const INITIAL_SETTINGS: Readonly<Record<Setting, number>> = {
  ibist: 0,
  ibpad: 0,
  ibppc: 0,
  ibrsc: 1,
  ibrsv: 0,
  ibsad: NO_SAD,
  ibsre: 0,
};

/** An open adapter, and what has to be remembered of it from one job to the next. */
export class Controller {
  readonly monitor: Monitor;
  settings = { ...INITIAL_SETTINGS };
  /** Who is addressed, while the command bytes since an IFC tell that for certain. */
  addressing: Addressing | undefined;
  /** The end of a serial poll, until it has gone out. Meanwhile a talker would send its status byte as data. */
  owed: Uint8Array | undefined;
  /** It may have been plugged in just now, and so be about to lose its first write. */
  cold = true;

  constructor(readonly adapter: Adapter) {
    this.monitor = new Monitor(adapter);
  }

  warmedUp(): void {
    if (this.cold) this.monitor.disarmed();
    this.cold = false;
  }

  get address(): Address {
    const { ibpad: primary, ibsad } = this.settings;
    return ibsad === NO_SAD ? { primary } : { primary, secondary: ibsad - SECONDARY_BASE };
  }
}
