// Puts an emulated adapter on a loopback port:
//
//   const adapter = await serveAdapter(new Ar488(bus));
//   const board = openBoard(adapter.target);
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { type Firmware, sleep } from './emulator/firmware.js';

export { Ar488, RELEASES } from './emulator/ar488.js';
export { Ar488Esp32 } from './emulator/esp32.js';
export { Fenrir } from './emulator/fenrir.js';
export { sleep } from './emulator/firmware.js';
export { Prologix } from './emulator/prologix.js';

export async function serveAdapter<F extends Firmware>(firmware: F) {
  let client: Socket | undefined;
  let plugged = true;
  let pending = '';
  let flowing = false;

  async function flow() {
    flowing = true;
    while (pending !== '' && !line.stalled) {
      const size = line.pieceSize(pending);
      client?.write(pending.slice(0, size), 'latin1');
      pending = pending.slice(size);
      if (pending !== '') await sleep(1);
    }
    flowing = false;
  }

  const server = createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => undefined);
    if (!plugged) return void socket.destroy();
    client?.destroy();
    client = socket;
    line.connections++;
    socket.setEncoding('latin1').on('data', (text: string) => {
      line.dialogue.push(['host', text]);
      firmware.receive(text);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;

  const line = {
    firmware,
    port,
    target: `prologix://127.0.0.1:${port}`,
    connections: 0,
    /** All that has been said so far. */
    dialogue: [] as ['host' | 'adapter', string][],
    stalled: false,
    /** How much of the waiting output goes out before each pause of a millisecond. */
    pieceSize: (text: string) => text.length,
    /** Changes the adapter's output on its way. */
    tamper: (text: string) => text,
    /** Holds the adapter's output back, or lets it go on. */
    stall(on: boolean) {
      line.stalled = on;
      if (!flowing) void flow();
    },
    unplug() {
      plugged = false;
      pending = '';
      client?.destroy();
    },
    plug() {
      plugged = true;
    },
    async close() {
      line.unplug();
      firmware.powerOff();
      await new Promise((resolve) => server.close(resolve));
    },
  };

  firmware.output = (text) => {
    line.dialogue.push(['adapter', text]);
    pending += line.tamper(text);
    if (!flowing) void flow();
  };
  await firmware.powerOn();
  return line;
}
