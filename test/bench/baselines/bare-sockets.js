// The least that calls over TCP cost in Node: so many connections each trade a short message with another process.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { probe, secondsOf } from '../probes/probe.js';

const MESSAGE = Buffer.alloc(64);

await probe({
  async echo() {
    const server = createServer({ noDelay: true }, (socket) => socket.on('data', (bytes) => socket.write(bytes)));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    console.log(server.address().port);
    await once(process.stdin.resume(), 'end');
    process.exit();
  },
  async calls(connections) {
    const server = spawn(process.execPath, [process.argv[1], 'echo']);
    const port = Number((await once(server.stdout, 'data'))[0]);
    let calls = 0;
    for (let count = 0; count < connections; count++) {
      const socket = connect({ host: '127.0.0.1', port, noDelay: true });
      socket.on('data', () => (calls++, socket.write(MESSAGE))).write(MESSAGE);
    }
    await sleep(1000);
    calls = 0;
    const seconds = await secondsOf(() => sleep(2000));
    return { perSecond: calls / seconds };
  },
});
