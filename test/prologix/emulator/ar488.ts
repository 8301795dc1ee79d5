import type { Call } from '../../../src/contract/contract.js';
import { ALL_SAD, NO_SAD } from '../../../src/ieee488/address.js';
import { Line } from '../../../src/ieee488/lines.js';
import { Command } from '../../../src/ieee488/messages.js';
import type { SimulatedBus } from '../../../src/sim/index.js';
import { type Commands, Firmware, type FirmwareOptions, sleep } from './firmware.js';

/** Between them, these show each behaviour that was seen from 0.51.09 to 0.53.46. 0.53.39 behaves as 0.53.04. */
export const RELEASES = ['0.51.09', '0.51.18', '0.51.29', '0.53.04', '0.53.46'] as const;

export interface Ar488Options extends FirmwareOptions {
  release?: (typeof RELEASES)[number] | '0.49.14';
  /** What its owner has made `++ver` say. */
  version?: string;
  /** A build with SN75161 buffers, which cannot drive REN. */
  buffered?: boolean;
}

const { UNL, UNT } = Command;
/** The last byte of each `++eor` sequence. */
const EOR_ENDINGS = [10, 13, 10, 10, 13, 3, 3, undefined];
const IN_DEVICE_MODE = /^(addr|eoi|eos|eot_char|eot_enable|idn|lon|mode|savecfg|ver|verbose)\b/;
const SINCE_0_53 = /^(fndl|flags)\b/;

export class Ar488 extends Firmware {
  declare readonly options: Ar488Options;
  /** How many bytes its serial buffer has lost. */
  overrun = 0;
  protected override readonly lineLimit: number = 128;
  protected override readonly losesBytes = true;
  protected override readonly pulsesEoi = this.#before('0.51.29');
  protected override readonly marksEoiAlways = false;
  protected readonly serialBuffer: number = 63;
  override endMark = () => (this.#before('0.53.41') ? String.fromCharCode : String)(this.settings.eot_char);
  #onBus = false;
  /** The firmware believes that a listener is addressed, and so skips addressing. */
  #addressed = false;

  constructor(bus: SimulatedBus, options: Ar488Options = {}) {
    super(bus, {
      release: '0.53.46',
      ...options,
      saved: { lon: 0, srqauto: 0, flags: 0, idn: 0, eor: 0, ...options.saved },
    });
  }

  #before(release: string) {
    return this.options.release! < release;
  }

  get #old() {
    return this.#before('0.53');
  }

  protected readonly ranges: Record<string, [number, number]> = {
    mode: [0, 1],
    auto: [0, 3],
    eoi: [0, 1],
    eos: [0, 3],
    eot_enable: [0, 1],
    read_tmo_ms: [1, 32000],
    lon: [0, 1],
    srqauto: [0, 1],
    flags: [0, 7],
    idn: [0, 2],
    eor: [0, 7],
  };

  protected readonly handlers: Commands = {
    ver: ([real]) =>
      this.print((!real && this.options.version) || `AR488 GPIB controller, ver. ${this.options.release}, 13/04/2025`),
    verbose: () => {
      this.settings.verbose = Number(!this.settings.verbose);
      this.print(`Verbose: ${this.settings.verbose ? 'ON' : 'OFF'}`);
    },
    savecfg: () => this.eepromWrites++,
    addr: ([pad, sad]) => {
      if (pad === undefined) this.print(this.target.join(','));
      else if (pad === '0') this.print('Invalid parameter');
      else if (sad === undefined) this.target = [Number(pad)];
      else if (!this.#old) this.target = [Number(pad), (Number(sad) % 96) + 96];
    },
    eot_char: ([code]) => {
      if (code !== undefined) this.settings.eot_char = Number(code);
      else this.print(this.#before('0.53.41') ? Int8Array.of(this.settings.eot_char)[0] : this.settings.eot_char);
    },
    read: async ([word]) => {
      const last = word === 'eoi' || this.settings.eoi ? undefined : EOR_ENDINGS[this.settings.eor];
      await this.read(last, /^\d+$/.test(word) ? [Number(word)] : this.target);
      if (this.settings.flags & 2) this.print('Read^OK');
    },
    spoll: ([pad]) => (pad && this.#before('0.51.29') ? undefined : this.poll([pad ? Number(pad) : this.target[0]])),
    srq: async () => this.print(await this.sense(Line.SRQ)),
    trg: async (pads) => {
      for (const pad of pads.length > 0 ? pads : [this.target[0]]) await this.addressed(Command.GET, [Number(pad)]);
    },
    clr: () => this.addressed(Command.SDC, this.target),
    loc: async () => (await this.sense(Line.REN)) && this.addressed(Command.GTL, this.target),
    llo: async ([all]) =>
      (await this.sense(Line.REN)) && (all ? this.command(Command.LLO) : this.addressed(Command.LLO, this.target)),
    ifc: () => this.perform([{ name: 'ibsic' }]),
    dcl: () => this.command(Command.DCL),
    unl: () => this.command(UNL),
    unt: () => this.command(UNT),
    ppoll: async () => this.print((await this.perform([{ name: 'ibrpp' }])).value),
    ren: async ([value]) => {
      if (this.options.buffered) this.print('Unavailable');
      else if (value === undefined) this.print(await this.sense(Line.REN));
      else await this.perform([{ name: 'ibsre', value: Number(value) }]);
    },
    fndl: async ([word]) => {
      const pad = Number(word);
      const listens = async (sad: number) => (await this.perform([{ name: 'ibln', pad, sad }])).value;
      if ((await super.command(UNL)).fault) return void (await sleep(35), this.print('Transmit failed!\r\n'));
      const found = (await listens(NO_SAD)) ? [word] : [];
      if (found.length === 0 && (await listens(ALL_SAD))) {
        // After a secondary address that is not in use it sends UNT, and the devices ignore those that follow.
        for (let sad = 96; await listens(sad); sad++) found.push(`${pad}:${sad}`);
        // The firmware takes 55 ms, which a busy test run would not notice.
        await sleep(400);
      }
      await this.listen([pad]);
      this.#addressed = true;
      this.print(found.join(','));
    },
  };

  override receive(text: string) {
    super.receive(text);
    this.#overflow();
  }

  /** While it is at work on the bus, its input waits in the serial buffer. */
  #overflow() {
    if (!this.#onBus) return;
    this.overrun += Math.max(0, this.input.length - this.serialBuffer);
    this.input = this.input.slice(0, this.serialBuffer);
  }

  protected override perform(calls: Call[], timeout?: number) {
    this.#onBus = true;
    this.#overflow();
    return super.perform(calls, timeout).finally(() => (this.#onBus = false));
  }

  /** It cannot tell a missing device from a slow one. */
  protected override async command(...bytes: (number | undefined)[]) {
    if (bytes.includes(UNL) || bytes.includes(UNT)) this.#addressed = false;
    const outcome = await super.command(...bytes);
    if (outcome.fault?.code === 'ENOL') await sleep(this.wait);
    return outcome;
  }

  protected override async chore() {
    const { mode, lon, srqauto } = this.settings;
    if (!mode && lon) await sleep(this.wait);
    if (!mode || !srqauto || !(await this.sense(Line.SRQ))) return false;
    await this.poll(this.target);
    await sleep(1);
    return true;
  }

  protected override echo(character: string) {
    if (this.settings.verbose) this.output(character === '\n' ? '\r\n' : character);
  }

  protected override prompt() {
    if (this.settings.verbose) this.output('> ');
  }

  protected override async execute(line: string) {
    const inOtherMode = this.settings.mode ? line.startsWith('lon') : !IN_DEVICE_MODE.test(line);
    if (inOtherMode || (this.#old && SINCE_0_53.test(line))) this.print('Unrecognized command');
    else await super.execute(line);
  }

  protected async write(data: string, whole: boolean) {
    const { idn, eoi, auto, flags, read_tmo_ms } = this.settings;
    if (idn && /^\*idn\?/i.test(data)) return this.print('AR488');
    if (!this.#addressed) await this.listen(this.target);
    this.#addressed = true;
    const filtered = this.options.release === '0.51.18' && !eoi;
    const kept = filtered ? [...data].filter((character) => !'\r\n\x1b'.includes(character)).join('') : data;
    if ((await this.talk(kept, read_tmo_ms))?.code === 'ENOL') await sleep(read_tmo_ms);
    if (whole) await this.command(UNL, UNT);
    if (flags & 4) this.print('Send^OK');
    if (auto === 1 || (auto === 2 && data.endsWith('?'))) await this.read();
  }
}
