// A LAN instrument that speaks VXI-11. Like a Keithley DMM6500, it refuses an empty SRQ handle, and overstates the length
// of its interrupts. Like python-vxi11-server, it tells only of requests that are made while a link is enabled.
import { connect, type Socket } from 'node:net';
import { joinBytes } from '../../src/ieee488/bytes.js';
import { encodeCall } from '../../src/protocols/rpc/messages.js';
import { handle, serveConnection } from '../../src/protocols/rpc/server.js';
import {
  Core,
  DEVICE_ABORT,
  DEVICE_INTERRUPT,
  DeviceError,
  Flag,
  Reason,
} from '../../src/protocols/vxi11/procedures.js';
import { listen } from '../instruments/emulator/listener.js';
import { type Station, TICK } from '../instruments/emulator/station.js';

const OK = { error: 0 };

export async function serveInstrument(station: Station, replacements = {}) {
  const calls: string[] = [];
  let abortRead = () => {};

  function handlers(socket: Socket) {
    let interrupts: Socket | undefined;
    let enabled: Uint8Array | undefined;
    let requesting = station.requestsService;
    function look() {
      const risen = station.requestsService && !requesting;
      requesting = station.requestsService;
      if (!risen || !enabled) return;
      const call = encodeCall(1, DEVICE_INTERRUPT, { handle: enabled });
      call.writeUInt32BE(call.readUInt32BE() + 4);
      interrupts?.write(call);
    }
    const watching = setInterval(look, TICK);
    const traffic = station.bus.trace$.subscribe(look);
    socket.on('close', () => (clearInterval(watching), traffic.unsubscribe(), interrupts?.destroy()));
    const command = (kind) => () => station.command(kind).then(() => OK);

    return {
      createLink: ({ device }) => ({
        error: device === 'inst0' ? 0 : DeviceError.NOT_ACCESSIBLE,
        lid: 0,
        abortPort: socket.localPort,
        maxRecvSize: 4096,
      }),
      destroyLink: () => OK,
      async write({ data, flags, ioTimeout }) {
        const size = await station.write(data, (flags & Flag.END) !== 0, AbortSignal.timeout(ioTimeout));
        return { error: size < data.length ? DeviceError.TIMEOUT : 0, size };
      },
      async read({ requestSize, flags, termChar, ioTimeout }) {
        const pieces = [];
        const ending = (error: number, reason = 0) => ({ error, reason, data: joinBytes(pieces) });
        let aborted = false;
        abortRead = () => (aborted = true);
        for (let wanted = requestSize, until = performance.now() + ioTimeout; ;) {
          const { data, end, eoi } = await station.take(wanted, flags & Flag.TERM_CHAR ? termChar : undefined);
          pieces.push(data);
          if (end) return ending(0, eoi ? Reason.END : Reason.TERM_CHAR);
          if ((wanted -= data.length) === 0) return ending(0, Reason.COUNT);
          if (aborted || socket.destroyed) return ending(DeviceError.ABORTED);
          if (performance.now() >= until) return ending(DeviceError.TIMEOUT);
        }
      },
      async readStb() {
        const stb = await station.poll();
        look();
        return { error: stb === undefined ? DeviceError.TIMEOUT : 0, stb: stb ?? 0 };
      },
      clear: command('clear'),
      trigger: command('trigger'),
      local: command('local'),
      createInterruptChannel({ hostPort }) {
        interrupts = connect({ host: '127.0.0.1', port: hostPort, noDelay: true }).on('error', () => undefined);
        return OK;
      },
      destroyInterruptChannel: () => (interrupts?.destroy(), OK),
      enableSrq({ enable, handle }) {
        if (handle.length === 0) return { error: DeviceError.PARAMETER };
        enabled = enable ? handle : undefined;
        return OK;
      },
      ...replacements,
    };
  }

  const listener = await listen((socket) => {
    const core = Object.entries(handlers(socket)).map(([name, run]) =>
      handle(Core[name], (args) => (calls.push(name), run(args))),
    );
    const abort = handle(DEVICE_ABORT, () => (abortRead(), OK));
    serveConnection(socket, [...core, abort], { record: 8192, queuedCalls: 1 });
  });
  return { ...listener, calls, resource: `TCPIP::127.0.0.1,${listener.port}::INSTR`, settled: () => Promise.resolve() };
}
