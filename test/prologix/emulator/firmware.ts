// What the adapters share: the line parser, the settings and the bus. It is written from their manuals and from what their
// firmware was seen to do, and uses nothing of the driver's.
import { type Call, type Link, OPEN, type Outcome } from '../../../src/contract/contract.js';
import { toBytes, toText } from '../../../src/ieee488/bytes.js';
import { eosEndingAt } from '../../../src/ieee488/eos.js';
import { lineLevel } from '../../../src/ieee488/lines.js';
import { Command } from '../../../src/ieee488/messages.js';
import { Status } from '../../../src/ieee488/status.js';
import type { SimulatedBus } from '../../../src/sim/index.js';

const { UNL, UNT, SPE, SPD } = Command;
const ESC = '\x1b';
export const SUFFIXES = ['\r\n', '\r', '\n', ''];

export const DEFAULTS = { mode: 1, auto: 0, eoi: 0, eos: 0, eot_enable: 0, eot_char: 0, read_tmo_ms: 1200 };

export interface FirmwareOptions {
  /** What the adapter's EEPROM holds. */
  saved?: Record<string, number>;
  /** Commands that it passes over in silence, as whole lines less the `++`. */
  ignores?: RegExp;
}

export type Target = [primary: number, secondary?: number];
export type Commands = Record<string, (words: string[]) => unknown>;

export const sleep = (milliseconds: number) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export abstract class Firmware {
  /** Every `++` command so far, less the `++`. */
  readonly commands: string[] = [];
  eepromWrites = 0;
  settings: Record<string, number> = {};
  target: Target = [1];
  output: (text: string) => void = () => undefined;
  /** What it says to the next `++read`, in place of reading. */
  refusesRead: string | undefined;
  /** Called as a read's wait runs out, for a talker that is to begin just then. */
  atEndOfWait = () => {};
  /** What it adds at EOI. */
  endMark = () => String.fromCharCode(this.settings.eot_char);
  /** A byte that is offered as a read's wait runs out is taken, and not passed on. */
  protected readonly losesBytes: boolean = false;
  /** It asserts EOI after the last byte, where no listener looks for it. */
  protected readonly pulsesEoi: boolean = false;
  /** It looks for EOI in a read that ends at a given byte too. */
  protected readonly marksEoiAlways: boolean = true;
  protected input = '';
  protected line = '';
  protected busy = false;
  protected escaped = false;
  protected stopRead: (() => void) | undefined;
  protected abstract readonly ranges: Record<string, [number, number]>;
  protected abstract readonly handlers: Commands;
  /** A line this long is passed on without waiting for its end. */
  protected readonly lineLimit: number = Infinity;
  #link!: Link;
  #abort = () => {};
  #literal = false;
  #deafUntil = 0;
  #off = false;

  constructor(
    bus: SimulatedBus,
    readonly options: FirmwareOptions,
  ) {
    const driver = bus.board();
    driver[OPEN]().subscribe((link) => (this.#link = link));
  }

  /** Switches it on, deaf for so long, with its saved settings. */
  async powerOn(deafFor = 0) {
    this.settings = { ...DEFAULTS, ...this.options.saved };
    this.target = [1];
    this.input = this.line = '';
    this.#deafUntil = performance.now() + deafFor;
    this.stopRead?.();
    while (this.busy) await sleep(1);
    if (this.settings.mode) await this.takeCharge();
  }

  powerOff() {
    this.#off = true;
    this.stopRead?.();
  }

  receive(text: string) {
    if (performance.now() < this.#deafUntil) return;
    this.input += text;
    if (!this.busy) void this.#work();
  }

  protected abstract write(data: string, whole: boolean): Promise<void>;

  protected print(line: string | number) {
    this.output(`${line}\r\n`);
  }

  protected refuse(reason: string) {
    this.print(reason);
  }

  /** After each line, and each character before it is parsed. */
  protected prompt?(): void;
  protected echo?(character: string): void;

  /** Before each line, and again and again for as long as it says that it has more to do. */
  protected chore?(): Promise<boolean>;
  /** When a read's wait has run out, with the last byte that came. */
  protected timedOut?(last: string | undefined): void;

  protected get wait() {
    return this.settings.read_tmo_ms;
  }

  protected async changed(name: string) {
    if (name === 'mode' && this.settings.mode) await this.takeCharge();
  }

  protected perform(calls: Call[], timeout = this.wait) {
    return new Promise<Outcome>((resolve) => {
      const abort = this.#link.perform({ calls, timeout }, resolve);
      if (calls[0].name === 'ibrd') this.#abort = abort;
    });
  }

  protected command(...bytes: (number | undefined)[]) {
    return this.perform([{ name: 'ibcmd', data: Uint8Array.from(bytes.filter((byte) => byte !== undefined)) }]);
  }

  protected takeCharge() {
    return this.perform([{ name: 'ibsre', value: 0 }, { name: 'ibsre', value: 1 }, { name: 'ibsic' }]);
  }

  protected listen(...targets: Target[]) {
    return this.command(UNL, Command.MTA(0), ...targets.flatMap(([pad, sad]) => [Command.MLA(pad), sad]));
  }

  protected async addressed(byte: number, ...targets: Target[]) {
    await this.listen(...targets);
    await this.command(byte, UNL, UNT);
  }

  protected async sense(line: number) {
    return Number(lineLevel((await this.perform([{ name: 'iblines' }])).value, line));
  }

  /** Sends a line's data. It gives up, and drops the rest, when one byte waits for `patience`. */
  protected async talk(text: string, patience: number) {
    let data = toBytes(text + SUFFIXES[this.settings.eos]);
    while (data.length > 0 && !this.#off) {
      const eoi = this.settings.eoi === 1 && !this.pulsesEoi;
      const { sent, fault } = await this.perform([{ name: 'ibwrt', data, eoi }], patience);
      if (sent === 0) return { code: fault?.code, unsent: toText(data) };
      data = data.subarray(sent);
    }
    return undefined;
  }

  /** Passes bytes on until EOI or, in its place, the `last` byte; or until none comes for `read_tmo_ms`. */
  protected async read(last?: number, [pad, sad] = this.target) {
    if (this.refusesRead) {
      this.print(this.refusesRead);
      this.refusesRead = undefined;
      return;
    }
    let stopped = false;
    this.stopRead = () => {
      stopped = true;
      this.#abort();
    };
    await this.command(UNL, Command.MLA(0), Command.MTA(pad), sad);
    for (let latest: string | undefined; !stopped;) {
      const eos = eosEndingAt(last);
      const first = await this.perform([{ name: 'ibrd', count: 1, eos }]);
      const more = !first.fault && !(first.ibsta & Status.END);
      const rest = more ? await this.perform([{ name: 'ibrd', count: 4096, eos }], 0) : undefined;
      const text = toText(first.data) + (rest ? toText(rest.data) : '');
      const { eoi } = rest ?? first;
      this.output(text);
      latest = text.at(-1) ?? latest;
      if (eoi && this.settings.eot_enable && (last === undefined || this.marksEoiAlways)) this.output(this.endMark());
      if (first.fault && !stopped) await this.#giveUp(latest);
      if (first.fault || (last === undefined ? eoi : text.endsWith(String.fromCharCode(last)))) break;
      await new Promise(setImmediate);
    }
    this.stopRead = undefined;
    await this.command(UNL, UNT);
  }

  async #giveUp(latest: string | undefined) {
    this.atEndOfWait();
    const lost = this.losesBytes ? await this.perform([{ name: 'ibrd', count: 1, eos: 0 }], 0) : undefined;
    if (lost?.eoi && this.settings.eot_enable && !this.timedOut) this.output(this.endMark());
    this.timedOut?.(latest);
  }

  protected async poll([pad, sad]: Target) {
    await this.command(UNL, Command.MLA(0), SPE, Command.MTA(pad), sad);
    const { data } = await this.perform([{ name: 'ibrd', count: 1, eos: 0 }]);
    if (data.length > 0) this.print(data[0]);
    await this.command(SPD, UNT, UNL);
  }

  protected async execute(line: string) {
    this.commands.push(line.trim());
    const [name, ...words] = line.trim().split(/[ ,]+/);
    const range = this.ranges[name];
    if (this.options.ignores?.test(line)) return;
    if (Object.hasOwn(this.handlers, name)) await this.handlers[name](words);
    else if (!range) this.refuse('Unrecognized command');
    else if (words.length === 0) this.print(this.settings[name]);
    else if (!(Number(words[0]) >= range[0] && Number(words[0]) <= range[1])) this.refuse('Invalid parameter');
    else {
      this.settings[name] = Number(words[0]);
      await this.changed(name);
    }
  }

  async #work() {
    this.busy = true;
    while (!this.#off) {
      const more = this.line === '' && (await this.chore?.());
      if (this.input === '' && !more) break;
      if (this.input === '') continue;
      const ended = this.parse();
      if (!ended && this.line.length < this.lineLimit) continue;
      const { line } = this;
      const isCommand = line.startsWith('++') && !this.#literal;
      this.line = '';
      this.#literal = false;
      if (isCommand) await this.execute(line.slice(2));
      else if (line !== '') await this.write(line, ended);
      this.prompt?.();
    }
    this.busy = false;
  }

  /** Takes one character, and tells whether it ended a line. */
  protected parse() {
    const character = this.input[0];
    const escaped = this.escaped;
    this.input = this.input.slice(1);
    this.echo?.(character);
    this.escaped = !escaped && character === ESC;
    if (!escaped && (character === '\r' || character === '\n')) return true;
    if (escaped && character === '+' && this.line.length < 2) this.#literal = true;
    if (!this.escaped) this.line += character;
    return false;
  }
}
