import { Line } from '../../../src/ieee488/lines.js';
import { Command } from '../../../src/ieee488/messages.js';
import type { SimulatedBus } from '../../../src/sim/index.js';
import { type Commands, Firmware, type FirmwareOptions, type Target } from './firmware.js';

export interface PrologixOptions extends FirmwareOptions {
  /** What input does to a read, which the manual leaves open: nothing, end it, or end it and lose its first byte. */
  input?: 'waits' | 'cuts' | 'cuts and is swallowed';
  /** Whether a write waits for a busy listener for ever, not for `read_tmo_ms`. The manual leaves that open too. */
  patientWrites?: boolean;
  /** False for a look-alike that ignores them. */
  secondaries?: boolean;
  version?: string;
}

/** `5 96 22` as two addresses. */
export const targetsOf = (words: string[]) =>
  words.map(Number).reduce<Target[]>((targets, number) => {
    if (number >= 96) targets.at(-1)![1] = number;
    else targets.push([number]);
    return targets;
  }, []);

export class Prologix extends Firmware {
  declare readonly options: PrologixOptions;

  constructor(bus: SimulatedBus, options: PrologixOptions = {}) {
    super(bus, { ...options, saved: { savecfg: 1, eoi: 1, read_tmo_ms: 500, ...options.saved } });
  }

  protected readonly ranges: Record<string, [number, number]> = {
    mode: [0, 1],
    auto: [0, 1],
    eoi: [0, 1],
    eos: [0, 3],
    eot_enable: [0, 1],
    eot_char: [0, 255],
    read_tmo_ms: [1, 3000],
    savecfg: [0, 1],
  };

  protected readonly handlers: Commands = {
    ver: () => this.print(this.options.version ?? 'Prologix GPIB-ETHERNET Controller version 01.06.06.00'),
    addr: (words) => {
      if (words.length === 0) return this.print(this.target.join(' '));
      [this.target] = targetsOf(this.options.secondaries === false ? words.slice(0, 1) : words);
      return this.changed('addr');
    },
    read: ([word]) => this.read(word === 'eoi' ? undefined : Number(word)),
    spoll: (words) => this.poll(targetsOf(words)[0] ?? this.target),
    srq: async () => this.print(await this.sense(Line.SRQ)),
    trg: (words) => this.addressed(Command.GET, ...(words.length > 0 ? targetsOf(words) : [this.target])),
    clr: () => this.addressed(Command.SDC, this.target),
    loc: () => this.addressed(Command.GTL, this.target),
    llo: () => this.addressed(Command.LLO, this.target),
    ifc: () => this.perform([{ name: 'ibsic' }]),
  };

  override receive(text: string) {
    const { input = 'waits' } = this.options;
    const cuts = input !== 'waits' && this.stopRead !== undefined;
    if (cuts) this.stopRead?.();
    super.receive(cuts && input === 'cuts and is swallowed' ? text.slice(1) : text);
  }

  protected override async read(last?: number) {
    // Input that is waiting already ends the read at once.
    if ((this.options.input ?? 'waits') === 'waits' || this.input === '') await super.read(last);
  }

  protected override async changed(name: string) {
    if (this.settings.savecfg) this.eepromWrites++;
    if (name === 'auto' && !this.settings.auto) await this.listen(this.target);
    await super.changed(name);
  }

  protected async write(data: string) {
    await this.listen(this.target);
    await this.talk(data, this.options.patientWrites ? Infinity : this.settings.read_tmo_ms);
    if (this.settings.auto) await this.read();
  }
}
