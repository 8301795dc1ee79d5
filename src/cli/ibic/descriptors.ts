import type { Board } from '../../board/api.js';
import { Timeout } from '../../ieee488/timeouts.js';
import { Mistake } from './parameters.js';

/** What NI keeps for each device descriptor, in its own numbers. */
export interface DeviceSettings {
  pad: number;
  sad: number;
  tmo: number;
  eot: number;
  eos: number;
  ppc: number;
}

export interface DeviceDescriptor {
  /** What `ibonl 1` restores. */
  readonly initial: Readonly<DeviceSettings>;
  settings: DeviceSettings;
  /** The status byte that `ibwait RQS` found, until `ibrsp` takes it. */
  request?: number | undefined;
}

export const DEVICE_DEFAULTS = { sad: 0, tmo: Timeout.T10s, eot: 1, eos: 0, ppc: 0 } as const;
const MAX_DEVICES = 1024;

/** The board, the devices opened on it, and which of them the calls go to. */
export class Descriptors {
  /** The board's `ibtmo` code, which the 488.2 routines keep to. */
  timeout: number = Timeout.T10s;
  /** The prompt, less its colon. It is empty while nothing is chosen. */
  current: string;
  readonly devices = new Map<string, DeviceDescriptor>();

  constructor(
    readonly board: Board,
    /** The N of the board's name, gpibN. */
    readonly index: number,
  ) {
    this.current = this.boardName;
  }

  get boardName(): string {
    return `gpib${this.index}`;
  }

  /** Board 0 is always the target, so that a script runs on any. */
  checkBoard(index: number): void {
    if (index !== 0 && index !== this.index)
      throw new Mistake(`The board here is ${this.boardName}. To use another, start ibic with --board.`);
  }

  /** Opens a device under this name or the first free udN, and chooses it. */
  open(settings: DeviceSettings, name = this.#freeName()): void {
    if (this.devices.size >= MAX_DEVICES) throw new Mistake(`${MAX_DEVICES} devices are open. Close some: ibonl 0.`);
    if (!this.devices.has(name)) this.devices.set(name, { initial: settings, settings: { ...settings } });
    this.current = name;
  }

  closeCurrent(): void {
    this.devices.delete(this.current);
    this.current = '';
  }

  #freeName(): string {
    let number = 0;
    while (this.devices.has(`ud${number}`)) number++;
    return `ud${number}`;
  }
}
