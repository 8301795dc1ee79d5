// On Node 20, timers can fire again and again with no turn for input between them. That is no silence of a peer's.
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { afterEach, beforeEach, expect, it, onTestFinished, vi } from 'vitest';
import { Operation } from '../../src/drivers/prologix/operation.js';
import { type PortEvents, Wire } from '../../src/drivers/prologix/wire.js';
import { RpcClient } from '../../src/protocols/rpc/client.js';
import { handle, serveConnection } from '../../src/protocols/rpc/server.js';
import { Core } from '../../src/protocols/vxi11/procedures.js';

beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => void vi.useRealTimers());

const runOnlyTimers = () => void vi.advanceTimersByTime(60_000);

it("hears an adapter's output that was waiting when the time ran out", async () => {
  let events: PortEvents;
  const port = { name: 'port', opened: Promise.resolve(), write: vi.fn(), close: () => Promise.resolve() };
  const wire = new Wire((given) => ((events = given), port), vi.fn());
  const heard = wire.receive(20);
  setImmediate(() => events.data('answer'));
  runOnlyTimers();
  expect(await heard).toBe('answer');
});

it('lets an adapter finish an operation whose overtime passed with no turn for input', () => {
  const operation = new Operation(100, vi.fn());
  runOnlyTimers();
  expect(operation.succeed()).toBe(true);
});

it("takes a gateway's reply that was on its way when the time ran out", async () => {
  const handlers = [handle(Core.destroyLink, () => ({ error: 0 }))];
  const server = createServer((socket) => serveConnection(socket, handlers, { record: 1024, queuedCalls: 1 }));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = new RpcClient({ host: '127.0.0.1', port: (server.address() as AddressInfo).port, recordLimit: 1024 });
  onTestFinished(() => (client.close(), void server.close()));
  const reply = client.call(Core.destroyLink, { lid: 1 }, 100);
  runOnlyTimers();
  expect(await reply).toEqual({ error: 0 });
});
