// The back ends with one instrument each. A rack of them, one link for each address, stands in for a board.
import { delayWhen, map, merge, type Observable } from 'rxjs';
import { type Board, type Device, type DeviceOptions, openDevice, type OpenedDevice } from 'rx-gpib';
import type { SimulatedBus } from 'rx-gpib/sim';
import { formatAddress, parseAddress } from '../../src/ieee488/address.js';
import { serveHislip } from '../instruments/emulator/hislip.js';
import { serveSocket } from '../instruments/emulator/socket.js';
import { Station } from '../instruments/emulator/station.js';
import { plugInstrument } from '../instruments/support.js';
import { serveInstrument } from '../vxi11/instrument-emulator.js';
import type { Abilities, Attachment, BackEnd } from './back-ends.js';

const ADDRESSES = ['22', '23', '5,2', '9', '4'];

interface Emulator extends Pick<Attachment, 'plug' | 'unplug' | 'close'> {
  /** Resolves when the instruments have taken what was sent, which these links do not tell. */
  settled(): Promise<unknown>;
}

function rack(resource: (address: string) => string, emulators: Emulator[]): Attachment {
  const opened: OpenedDevice[] = [];
  const each = (step: keyof Emulator) => () => Promise.all(emulators.map((emulator) => emulator[step]()));
  const settling =
    <A extends unknown[]>(operation: (...args: A) => Observable<undefined>) =>
    (...args: A) =>
      operation(...args).pipe(delayWhen(each('settled')));
  const device = (address: unknown, options?: DeviceOptions): Device & OpenedDevice => {
    const one = openDevice(resource(formatAddress((parseAddress(address) as { right: never }).right)), options);
    opened.push(one);
    return { ...one, write: settling(one.write), trigger: settling(one.trigger), local: settling(one.local) };
  };
  const open = (): Board => {
    const boards = [22, 23].map((primary) => ({ primary, board: device(primary).board }));
    const requests = boards.map(({ primary, board }) =>
      board.serviceRequests$.pipe(map(({ status }) => ({ status, address: { primary } }))),
    );
    const close = async () => {
      await Promise.all(opened.map(({ board }) => board.close()));
      await each('settled')();
    };
    return { ...boards[0].board, device, serviceRequests$: merge(...requests), close };
  };
  return { target: resource('22'), open, plug: each('plug'), unplug: each('unplug'), close: each('close') };
}

/** A rack of emulators that serve one address each. */
const oneByOne =
  (serve: (station: Station) => Promise<Emulator & { resource: string }> | (Emulator & { resource: string })) =>
  async (bus: SimulatedBus) => {
    const emulators = await Promise.all(ADDRESSES.map((address) => serve(new Station(bus, address))));
    return rack((address) => emulators[ADDRESSES.indexOf(address)].resource, emulators);
  };

const hislip = (overlapped: boolean) => async (bus: SimulatedBus) => {
  const server = await serveHislip(bus, { overlapped });
  const close = async () => {
    await server.close();
    if (server.mistakes.length > 0) throw new Error(`The client broke the protocol: ${server.mistakes}`);
  };
  return rack(server.resource, [{ ...server, close }]);
};

const INSTRUMENT: Abilities = {
  rawBus: false,
  srq: 'event',
  serialPoll: true,
  parallelPoll: false,
  findListeners: false,
  abort: true,
  deviceRole: false,
  commands: true,
  secondaries: true,
  exactWrites: true,
};

const NO_BUS = {
  'a timeout is transient and names the address': 'It names the resource.',
  'a stuck line warns once and backs off, while other work goes on': 'No other device shares its SRQ.',
};

const BUFFERS = {
  'after a write that stopped part-way, none goes out until a clear': 'A short write is done when it is buffered.',
};
/** A request made before the connection is not told of. */
const POLLS_AT_FIRST = {
  'past a silent address and a secondary one, and with no poll of a device that forbids it': 'It wants one poll.',
  'a quiet line brings no traffic': 'It polls once, for a request that stands.',
};
const HISLIP = { ...NO_BUS, ...BUFFERS, ...POLLS_AT_FIRST };
const VXI11 = {
  ...NO_BUS,
  ...POLLS_AT_FIRST,
  'trigger, remote and local reach one device': 'Its remote call would lock the front panel.',
};
const SOCKET = {
  ...NO_BUS,
  ...BUFFERS,
  'a write ends as its options say': 'It has no EOI.',
  'a long binary write arrives whole': 'It has no EOI.',
  'clear drops the reply of one device': 'It has no device clear.',
  "is cleared with recover: 'clear'": 'It connects anew instead.',
};
const USB = {
  ...NO_BUS,
  'srq$ follows the line and polls no device': 'The instrument polls itself to report a request.',
};
const USB_GPIB = {
  ...USB,
  ...BUFFERS,
  'trigger, remote and local reach one device': 'Remote only asserts REN.',
  'a serial poll gives the status byte, and is closed even when nobody answers': 'It reports silence as 0.',
  'the tail of a half-read reply is never emitted': 'It holds the start back, so the read gets the whole reply.',
};

export const SINGLE_LINKS: readonly BackEnd[] = [
  { name: 'a VXI-11 instrument', can: INSTRUMENT, attach: oneByOne(serveInstrument), except: VXI11 },
  { name: 'HiSLIP, synchronized', can: INSTRUMENT, attach: hislip(false), except: HISLIP },
  { name: 'HiSLIP, overlapped', can: INSTRUMENT, attach: hislip(true), except: HISLIP },
  {
    name: 'a raw socket',
    can: { ...INSTRUMENT, srq: 'none', serialPoll: false, commands: false },
    attach: oneByOne(serveSocket),
    except: SOCKET,
  },
  { name: 'USBTMC', can: INSTRUMENT, attach: oneByOne((station) => plugInstrument(station)), except: USB },
  {
    name: 'a UsbGpib',
    can: INSTRUMENT,
    attach: oneByOne((station) => plugInstrument(station, { bridge: true })),
    except: USB_GPIB,
  },
];
