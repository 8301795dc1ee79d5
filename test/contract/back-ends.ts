import type { Subscription } from 'rxjs';
import { type Board, type Capabilities, type Driver, openBoard } from 'rx-gpib';
import type { SimulatedBus } from 'rx-gpib/sim';
import { UNITS } from '../ni-usb/emulator/units.js';
import { plugAdapter } from '../ni-usb/support.js';
import { serveLibrary } from '../ni488/support.js';
import type { Firmware } from '../prologix/emulator/firmware.js';
import { Ar488, Ar488Esp32, Fenrir, Prologix, RELEASES, serveAdapter } from '../prologix/support.js';
import { type GatewayKind, startGateway } from '../vxi11/support.js';

/** A way to a simulated bus. */
export interface Attachment {
  readonly target: string | Driver;
  readonly library?: string;
  /** In place of `openBoard`. */
  open?(): Board;
  unplug(): unknown;
  plug(): unknown;
  close(): unknown;
}

/** What a back end reports as its capabilities, and what else it may lack. */
export interface Abilities extends Capabilities {
  /** Trigger, remote and local. */
  readonly commands: boolean;
  readonly secondaries: boolean;
  /** A write goes out byte for byte. If not, it loses trailing white space, and ends in CR LF with no EOI. */
  readonly exactWrites: boolean;
  /** What only an adapter's firmware may lack. */
  readonly flaws?: readonly Flaw[];
}

type Flaw =
  | 'no remote'
  | 'no list of secondary addresses'
  | 'EOI comes after the last byte'
  | 'some binary writes are ECAP'
  | 'a reply that waits after a timeout may have lost a byte';

export interface BackEnd {
  readonly name: string;
  readonly can: Abilities;
  /** It is on an emulated USB, which no other process sees. */
  readonly inProcess?: boolean;
  /** The cases that cannot hold on it, each with the reason. */
  readonly except?: Record<string, string>;
  attach(bus: SimulatedBus): Attachment | Promise<Attachment>;
}

const BOARD: Abilities = {
  rawBus: true,
  srq: 'event',
  serialPoll: true,
  parallelPoll: true,
  findListeners: true,
  abort: true,
  deviceRole: true,
  commands: true,
  secondaries: true,
  exactWrites: true,
};
const GATEWAY: Abilities = { ...BOARD, parallelPoll: false, deviceRole: false };
const PROLOGIX: Abilities = { ...GATEWAY, rawBus: false, srq: 'polled', findListeners: false, abort: false };
const MINIMAL_GATEWAY: Abilities = {
  ...PROLOGIX,
  srq: 'none',
  serialPoll: false,
  commands: false,
  secondaries: false,
  exactWrites: false,
};

function simulator(bus: SimulatedBus): Attachment {
  let loss: Subscription | undefined;
  return {
    target: bus.board(),
    unplug: () => (loss = bus.inject({ kind: 'lostLink' })),
    plug: () => loss?.unsubscribe(),
    close: () => undefined,
  };
}

const addon = (variant: boolean) => async (bus: SimulatedBus) => ({
  ...(await serveLibrary([openBoard(bus.board())], { variant })),
  target: 'gpib0',
});

const gateway = (kind: GatewayKind) => async (bus: SimulatedBus) => {
  const board = openBoard(bus.board());
  const { target, unplug, plug, close } = await startGateway(board, kind);
  return { target, unplug, plug, close: () => close().then(() => board.close()) };
};

const adapter = (make: (bus: SimulatedBus) => Firmware) => (bus: SimulatedBus) => serveAdapter(make(bus));

const LOSSY: Flaw = 'a reply that waits after a timeout may have lost a byte';
const olderAr488 = (...flaws: Flaw[]): Abilities => ({
  ...PROLOGIX,
  parallelPoll: true,
  secondaries: false,
  flaws: [LOSSY, 'no remote', ...flaws],
});
const AR488: Abilities = {
  ...PROLOGIX,
  parallelPoll: true,
  findListeners: true,
  flaws: [LOSSY, 'no list of secondary addresses'],
};
const AR488_RELEASES: Record<(typeof RELEASES)[number], Abilities> = {
  '0.51.09': olderAr488('EOI comes after the last byte'),
  '0.51.18': olderAr488('EOI comes after the last byte', 'some binary writes are ECAP'),
  '0.51.29': olderAr488(),
  '0.53.04': AR488,
  '0.53.46': AR488,
};

export const BACK_ENDS: readonly BackEnd[] = [
  { name: 'the simulator', can: BOARD, attach: simulator },
  { name: 'the addon', can: BOARD, attach: addon(false) },
  { name: 'the addon on the linux-gpib variant', can: BOARD, attach: addon(true) },
  { name: 'a full VXI-11 gateway', can: GATEWAY, attach: gateway('full') },
  { name: 'a minimal VXI-11 gateway', can: MINIMAL_GATEWAY, attach: gateway('minimal') },
  { name: 'a Prologix', can: PROLOGIX, attach: adapter((bus) => new Prologix(bus, { input: 'cuts' })) },
  ...RELEASES.map((release) => ({
    name: `an AR488 ${release}`,
    can: AR488_RELEASES[release],
    attach: adapter((bus) => new Ar488(bus, { release })),
  })),
  {
    name: 'AR488-ESP32',
    can: olderAr488('EOI comes after the last byte'),
    attach: adapter((bus) => new Ar488Esp32(bus)),
  },
  {
    name: "Fenrir's adapter",
    can: { ...PROLOGIX, secondaries: false, flaws: ['no remote'] },
    attach: adapter((bus) => new Fenrir(bus)),
  },
  ...Object.entries(UNITS).map(([name, unit]) => ({
    name,
    can: BOARD,
    inProcess: true,
    attach: (bus: SimulatedBus) => plugAdapter(bus.board(), { unit }),
  })),
];
