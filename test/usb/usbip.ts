import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import type { EmulatedUsbDevice, Urb } from './device.js';

const HEADER = 48;
const Frame = { SUBMIT: 1, UNLINK: 2, SUBMITTED: 3, UNLINKED: 4 };
const STATUSES = { done: 0, stall: -32, overflow: -75, cancelled: -104 };

function answer(socket: Socket, command: number, sequence: number, status: number, count = 0, data?: Uint8Array) {
  const header = Buffer.alloc(HEADER);
  header.writeUInt32BE(command, 0);
  header.writeUInt32BE(sequence, 4);
  header.writeInt32BE(status, 20);
  header.writeUInt32BE(count, 24);
  socket.write(data ? Buffer.concat([header, data]) : header);
}

function urbOf(frame: Buffer): Urb {
  const reads = frame.readUInt32BE(12) === 1;
  const number = frame.readUInt32BE(16);
  const payload = reads ? frame.readUInt32BE(24) : new Uint8Array(frame.subarray(HEADER));
  if (number !== 0) return { endpoint: number | (reads ? 0x80 : 0), payload };
  const [value, index] = [frame.readUInt16LE(42), frame.readUInt16LE(44)];
  return { endpoint: 0, setup: { type: frame[40], request: frame[41], value, index }, payload };
}

const sizeOf = (input: Buffer) =>
  HEADER + (input.readUInt32BE(0) === Frame.SUBMIT && input.readUInt32BE(12) === 0 ? input.readUInt32BE(24) : 0);

/** Linux begins each enumeration by asking for 64 bytes of the device descriptor. Nothing else tells of a replug. */
const beginsEnumeration = ({ setup, payload }: Urb) => setup?.request === 6 && setup.value === 0x100 && payload === 64;

function converse(socket: Socket, device: EmulatedUsbDevice, watch?: (urb: Urb) => void) {
  const pending = new Map<number, () => void>();
  const submit = (sequence: number, urb: Urb) => {
    if (beginsEnumeration(urb)) {
      pending.clear();
      device.powerUp();
    }
    watch?.(urb);
    let cancel = () => {};
    pending.set(sequence, () => cancel());
    cancel = device.submit(urb, ({ status, count, data }) => {
      if (pending.delete(sequence)) answer(socket, Frame.SUBMITTED, sequence, STATUSES[status], count, data);
    });
  };
  const unlink = (sequence: number) => {
    const cancel = pending.get(sequence);
    pending.delete(sequence);
    cancel?.();
    return cancel ? STATUSES.cancelled : STATUSES.done;
  };
  let input = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    input = Buffer.concat([input, chunk]);
    while (input.length >= HEADER && input.length >= sizeOf(input)) {
      const frame = input.subarray(0, sizeOf(input));
      input = input.subarray(frame.length);
      const sequence = frame.readUInt32BE(4);
      if (frame.readUInt32BE(0) === Frame.SUBMIT) submit(sequence, urbOf(frame));
      else answer(socket, Frame.UNLINKED, sequence, unlink(frame.readUInt32BE(20)));
    }
  });
  socket.on('error', () => undefined).on('close', () => [...pending.keys()].forEach(unlink));
}

/**
 * Serves a device on a Unix socket, in the framing of USB/IP's transfers, with no handshake. The device keeps its state
 * from one connection to the next, as from one program to the next. `unplug` ends the connection and takes no other.
 */
export async function serveUsbIp(device: EmulatedUsbDevice, path: string, watch?: (urb: Urb) => void) {
  const sockets = new Set<Socket>();
  const server = createServer((socket) => {
    sockets.add(socket.on('close', () => sockets.delete(socket)));
    converse(socket, device, watch);
  });
  const plug = async () => {
    device.powerUp();
    await once(server.listen(path), 'listening');
  };
  const unplug = async () => {
    for (const socket of sockets) socket.destroy();
    await new Promise((resolve) => server.close(resolve));
  };
  await plug();
  return { path, plug, unplug };
}
