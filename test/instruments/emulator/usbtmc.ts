// A USB488 instrument, written from the standard, and a UsbGpib, written from its firmware 2.4. Neither uses the driver's code.
import { once } from 'node:events';
import { EmulatedUsbDevice, type Setup } from '../../usb/device.js';
import { Queue, type Station, TICK } from './station.js';

export const Endpoint = { OUT: 0x03, IN: 0x82, REPORTS: 0x81 };
const [DONE, FAILED, OTHER_TRANSFER] = [0x01, 0x80, 0x81];
const PACKET = 64;

export interface UsbtmcOptions {
  readonly serial: string;
  readonly bridge?: boolean;
  readonly vendor?: number;
  readonly product?: number;
  /** Plain USBTMC: no interrupt endpoint, status byte, trigger, remote or terminator. */
  readonly plain?: boolean;
  /** It sends no short packet after a whole number of packets. */
  readonly unterminated?: boolean;
  /** Changes each transfer before it is sent. */
  readonly spoil?: (transfer: Buffer) => Uint8Array;
}

export class Usbtmc extends EmulatedUsbDevice {
  readonly queue = new Queue();
  /** The class requests so far. */
  readonly requests: number[] = [];
  /** What the host did against the standard. */
  readonly mistakes: string[] = [];
  readonly #watch = setInterval(() => this.#announce(), TICK).unref();
  #stop = new AbortController();
  #tag = 0;
  #asked = false;
  /** A bridge has stopped in the middle of a message, and will not address its instrument to talk again. */
  #talking: 'no' | 'yes' | 'unaddressed' = 'no';
  #reported = 0;

  constructor(
    readonly station: Station,
    readonly options: UsbtmcOptions,
  ) {
    const { serial, bridge, plain, vendor = bridge ? 0x03eb : 0x1209, product = bridge ? 0x2065 : 0x0488 } = options;
    const endpoints = [
      { address: Endpoint.OUT, type: 'bulk' as const, packetSize: PACKET },
      { address: Endpoint.IN, type: 'bulk' as const, packetSize: PACKET },
      ...(plain ? [] : [{ address: Endpoint.REPORTS, type: 'interrupt' as const, packetSize: 2 }]),
    ];
    const [manufacturer, model] = bridge ? ['XyphroLabs', 'GpibUsb'] : ['ACME', 'Meter'];
    const interfaces = [{ number: 0, class: 0xfe, subclass: 3, protocol: Number(!plain), endpoints }];
    super({ vendor, product, manufacturer, model, serial, speed: 'full', interfaces });
  }

  get resource() {
    const { vendor, product, serial } = this.description;
    return `USB0::0x${vendor.toString(16)}::0x${product.toString(16)}::${serial}::INSTR`;
  }

  get reading() {
    return this.#asked;
  }

  close() {
    clearInterval(this.#watch);
    this.#stop.abort();
  }

  protected override poweredUp() {
    this.#reset();
  }

  protected async control({ request, value }: Setup) {
    const { station } = this;
    const { plain, bridge } = this.options;
    this.requests.push(request);
    if (plain && request >= 0x80) return undefined;
    switch (request) {
      case 0x01:
      case 0x03:
        return this.#abort(request === 0x03, value);
      case 0x02:
      case 0x04:
        return this.queue.add(() => [DONE, 0, 0, 0, 0, 0, 0, 0]);
      case 0x05:
        this.#reset();
        void this.queue.add(() => station.command('clear'));
        return [DONE];
      case 0x06:
        return [this.queue.length > 0 ? 0x02 : DONE, 0];
      case 0x07:
        return [DONE, 0, 0, 1, 0, plain ? 0 : 1, ...Array(6).fill(0), 0, 1, plain ? 0 : 7, 7, ...Array(8).fill(0)];
      case 0x80:
        return this.#statusByte(value);
      case 0xa0:
        if (!bridge) await station.command('remote');
        return [DONE];
      case 0xa1:
        void this.queue.add(() => this.#talking === 'no' && station.command('local'));
        return [DONE];
      default:
        return undefined;
    }
  }

  protected receive(_: number, bytes: Uint8Array, transfer: { signal: AbortSignal; progress(count: number): void }) {
    const message = Buffer.from(bytes);
    const [id, tag, inverse] = message;
    const size = message.readUInt32LE(4);
    if (tag === 0 || tag + inverse !== 255 || message.length !== 12 + (id === 1 ? 4 * Math.ceil(size / 4) : 0)) {
      this.mistakes.push(`a bad header, ${message.toString('hex', 0, 12)}`);
      return this.halt(Endpoint.OUT);
    }
    if (this.#asked) this.mistakes.push('a message while a request stands');
    const buffered = this.options.bridge ? this.queue.length < 2 && message.length <= 2 * PACKET : id === 2;
    const signal = buffered ? this.#stop.signal : AbortSignal.any([this.#stop.signal, transfer.signal]);
    const work = this.queue.add(async () => {
      if (signal.aborted) return;
      this.#tag = tag;
      if (id === 2) return this.#answer(size, message[8] & 2 ? message[9] : undefined, signal);
      this.#addressAnew();
      if (id === 0x80) await this.station.command('trigger');
      else
        await this.station.write(message.subarray(12, 12 + size), message[8] === 1, signal, (count) =>
          transfer.progress(12 + count),
        );
    });
    return buffered ? undefined : work;
  }

  async #answer(most: number, terminator: number | undefined, signal: AbortSignal) {
    const { bridge, unterminated, spoil = (transfer) => transfer } = this.options;
    const limit = bridge ? Math.min(most, 1012) : most;
    let [data, end, eoi] = [Buffer.alloc(0), false, false];
    this.#asked = true;
    // A bridge waits until it has all that was asked for. An instrument sends what it has.
    while (!end && (bridge ? data.length < limit : data.length === 0) && !signal.aborted) {
      if (this.#talking === 'unaddressed') await once(signal, 'abort');
      if (signal.aborted) break;
      const taken = await this.station.take(limit - data.length, terminator);
      [data, end, eoi] = [Buffer.concat([data, taken.data]), taken.end, taken.eoi];
      if (!bridge && data.length === 0) await this.#report();
    }
    this.#asked = false;
    if (signal.aborted) return;
    if (bridge) this.#talking = end ? 'no' : 'yes';
    const attributes = bridge || eoi ? Number(end) : 2 * Number(end);
    const header = Buffer.from([2, this.#tag, 255 - this.#tag, 0, 0, 0, 0, 0, attributes, 0, 0, 0]);
    header.writeUInt32LE(data.length, 4);
    const padding = Buffer.alloc(bridge ? 0 : -data.length & 3);
    this.send(Endpoint.IN, spoil(Buffer.concat([header, data, padding])), !unterminated);
  }

  #abort(reading: boolean, tag: number) {
    const { bridge } = this.options;
    const busy = reading ? this.#asked || this.unread(Endpoint.IN) : true;
    const verdict = [!busy && !bridge ? FAILED : tag === this.#tag ? DONE : OTHER_TRANSFER, this.#tag];
    if (bridge || verdict[0] === DONE) this.#reset();
    if (bridge) void this.queue.add(() => this.station.interfaceClear());
    else if (reading && verdict[0] === DONE) this.send(Endpoint.IN, []);
    return verdict;
  }

  async #statusByte(tag: number) {
    const { bridge } = this.options;
    if (bridge && this.#asked) this.mistakes.push('a poll while a request stands');
    if (!bridge && this.unread(Endpoint.REPORTS)) return [0x20, tag, 0];
    this.#addressAnew();
    const byte = bridge
      ? ((await this.queue.add(() => this.station.poll())) ?? 0) | this.#reported
      : await this.station.poll();
    this.#reported = 0;
    if (byte !== undefined) this.send(Endpoint.REPORTS, [0x80 | tag, byte], false);
    return [DONE, tag, bridge ? byte! : 0];
  }

  #announce() {
    if (this.queue.length === 0 && this.station.requestsService) void this.queue.add(() => this.#report());
  }

  /** Sending the report uses the request up. */
  async #report() {
    if (this.options.plain || !this.station.requestsService || this.unread(Endpoint.REPORTS)) return;
    const byte = (await this.station.poll())!;
    if (this.options.bridge) this.#reported |= byte & ~0x40;
    this.send(Endpoint.REPORTS, [0x81, byte | 0x40], false);
  }

  #addressAnew() {
    if (this.#talking === 'yes') this.#talking = 'unaddressed';
  }

  #reset() {
    this.#stop.abort();
    this.#stop = new AbortController();
    this.#talking = 'no';
    this.#asked = false;
    this.discard(Endpoint.IN);
  }
}
