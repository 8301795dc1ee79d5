// A HiSLIP server, written from the standard. It uses nothing of the client's.
import type { Socket } from 'node:net';
import type { SimulatedBus } from '../../../src/sim/index.js';
import { listen } from './listener.js';
import { isQuery, Queue, Station, TICK } from './station.js';

export interface Frame {
  readonly type: number;
  readonly control: number;
  readonly parameter: number;
  readonly payload: Buffer;
}

export function frame(type: number, control = 0, parameter = 0, payload: Uint8Array | string = '', length?: bigint) {
  const body = Buffer.from(payload as string, 'latin1');
  const header = Buffer.from([0x48, 0x53, type, control, ...Array(12).fill(0)]);
  header.writeUInt32BE(parameter, 4);
  header.writeBigUInt64BE(length ?? BigInt(body.length), 8);
  return Buffer.concat([header, body]);
}

export function onFrames(socket: Socket, take: (frame: Frame) => void) {
  let input = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    input = Buffer.concat([input, chunk]);
    while (input.length >= 16 && input.length >= 16 + input.readUInt32BE(12)) {
      const whole = input.subarray(0, 16 + input.readUInt32BE(12));
      input = input.subarray(whole.length);
      take({ type: whole[2], control: whole[3], parameter: whole.readUInt32BE(4), payload: whole.subarray(16) });
    }
  });
}

export const size = (bytes: number) => Buffer.from(bytes.toString(16).padStart(16, '0'), 'hex');

const FIRST_ID = 0xffffff00;
const [MAV, RQS] = [0x10, 0x40];
const LARGEST = 1024;

class Session {
  async: Socket | undefined;
  #expected = FIRST_ID;
  #ownId = FIRST_ID;
  #asked: number | undefined;
  #message: Buffer[] = [];
  #undelivered = false;
  #stop = new AbortController();
  #announced: boolean;
  #request = 0;
  #pumping = false;

  constructor(
    readonly sync: Socket,
    readonly station: Station,
    readonly queue: Queue,
    public overlapped: boolean,
    readonly mistakes: string[],
  ) {
    this.#announced = station.requestsService;
    const watch = setInterval(() => this.#announce(), TICK).unref();
    sync.on('end', () => this.async?.destroy());
    sync.on('close', () => {
      clearInterval(watch);
      void queue.add(() => (this.#asked = undefined));
    });
  }

  fromSync({ type, control, parameter, payload }: Frame) {
    if (type === 8) return void this.queue.add(() => this.#finishClear(control));
    if (parameter !== this.#expected) this.mistakes.push(`id ${parameter.toString(16)}`);
    if (payload.length + 16 > LARGEST) this.mistakes.push('too large');
    this.#expected = (parameter + 2) >>> 0;
    const { signal } = this.#stop;
    void this.queue.add(async () => {
      this.#delivered(control);
      if (!this.overlapped) this.#undelivered = false;
      if (type === 12) return void (await this.station.command('trigger'));
      await this.station.write(payload, type === 7, signal);
      this.#message.push(payload);
      if (type === 6) return;
      if (isQuery(Buffer.concat(this.#message.splice(0)))) this.#asked = parameter;
      if (!this.#pumping) void this.#pump();
    });
  }

  async fromAsync({ type, control }: Frame) {
    const answer = (...parts: Parameters<typeof frame>) => this.async!.write(frame(...parts));
    if (type === 15) return answer(16, 0, 0, size(LARGEST));
    if (type === 21) this.#delivered(control);
    await (type === 19 ? this.#stop.abort() : this.queue.settled());
    if (type === 19) return answer(23, Number(this.overlapped));
    if (type === 10) return answer((await this.station.command(control === 3 ? 'remote' : 'local'), 11));
    const byte = await this.queue.add(() => this.station.poll());
    if (byte !== undefined) answer(22, byte | this.#request | (this.#undelivered ? MAV : 0));
    this.#request = 0;
    this.#announced = false;
  }

  #delivered(control: number) {
    if (control && !this.#undelivered && !this.overlapped) this.mistakes.push('RMT with no reply');
    if (control) this.#undelivered = false;
  }

  #announce() {
    const requests = this.station.requestsService || this.#request !== 0;
    if (requests && !this.#announced) this.async?.write(frame(20, RQS));
    this.#announced = requests;
  }

  async #pump() {
    this.#pumping = true;
    while (this.#asked !== undefined) await this.queue.add(() => this.#forward());
    this.#pumping = false;
  }

  async #forward() {
    if (this.#asked === undefined) return;
    // Reading the reply would withdraw a request for it.
    if (this.station.requestsService) this.#request = (await this.station.poll())! & ~MAV;
    const { data, end } = await this.station.take(1000);
    if (data.length === 0) return;
    const id = this.overlapped ? (this.#ownId += 2) - 2 : this.#asked;
    this.sync.write(frame(end ? 7 : 6, 0, id >>> 0, data));
    this.#undelivered = true;
    if (end) this.#asked = undefined;
  }

  async #finishClear(wanted: number) {
    await this.station.command('clear');
    this.#stop = new AbortController();
    this.#expected = this.#ownId = FIRST_ID;
    [this.#asked, this.#message, this.#undelivered] = [undefined, [], false];
    this.overlapped = wanted === 1;
    this.sync.write(frame(9, wanted));
  }
}

/** `hislip22` is the device at 22, and `hislip5_2` that at 5,2. */
export async function serveHislip(bus: SimulatedBus, { overlapped = false } = {}) {
  const sessions: Session[] = [];
  const queues = new Map<string, Queue>();
  /** What the client did against the standard. */
  const mistakes: string[] = [];
  const listener = await listen((socket) => {
    let take = ({ type, parameter, payload }: Frame) => {
      if (type === 17) {
        const session = Object.assign(sessions[parameter], { async: socket });
        take = (next) => void session.fromAsync(next);
        return void socket.write(frame(18, 0, 0x5858));
      }
      const address = String(payload).replace('hislip', '').replace('_', ',');
      if (!queues.has(address)) queues.set(address, new Queue());
      const session = new Session(socket, new Station(bus, address), queues.get(address)!, overlapped, mistakes);
      take = (next) => session.fromSync(next);
      socket.write(frame(1, Number(overlapped), 0x0100_0000 + sessions.push(session) - 1));
    };
    onFrames(socket, (next) => take(next));
  });
  return {
    ...listener,
    mistakes,
    resource: (address: number | string) =>
      `TCPIP::127.0.0.1::hislip${String(address).replace(',', '_')},${listener.port}::INSTR`,
    settled: () => Promise.all([...queues.values()].map((queue) => queue.settled())),
  };
}
