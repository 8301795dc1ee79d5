import { Line } from '../../../src/ieee488/lines.js';
import { Command } from '../../../src/ieee488/messages.js';
import type { SimulatedBus } from '../../../src/sim/index.js';
import { type Commands, Firmware, type FirmwareOptions, SUFFIXES } from './firmware.js';
import { targetsOf } from './prologix.js';

const { SPE, SPD, UNT } = Command;
const PACKET = 64;

/** Fenrir's gpib-usbcdc f2b4923. */
export class Fenrir extends Firmware {
  constructor(bus: SimulatedBus, options: FirmwareOptions = {}) {
    super(bus, { ...options, saved: { read_tmo_ms: 10, ...options.saved } });
  }

  protected readonly ranges: Record<string, [number, number]> = {
    mode: [0, 1],
    auto: [0, 1],
    eoi: [0, 1],
    eos: [0, 3],
    eot_enable: [0, 1],
    eot_char: [0, 255],
    read_tmo_ms: [0, 3000],
  };

  protected readonly handlers: Commands = {
    ver: () => this.print('Fenrir GPIB-USB 1.0 (Prologix version 6.0 compatible)'),
    savecfg: () => this.eepromWrites++,
    addr: (words) => (words.length === 0 ? this.print(this.target.join(' ')) : ([this.target] = targetsOf(words))),
    read: ([word]) => this.#read(word === 'eoi' ? undefined : [10, 13, 10][this.settings.eos]),
    // It sends no UNL first, so the listener of the last write takes the status byte too.
    spoll: async () => {
      await this.command(SPE, Command.MLA(0), Command.MTA(this.target[0]));
      const { data } = await this.perform([{ name: 'ibrd', count: 1, eos: 0 }]);
      if (data.length > 0) this.print(data[0]);
      await this.command(UNT, SPD);
    },
    srq: async () => this.print(await this.sense(Line.SRQ)),
    trg: (words) => this.addressed(Command.GET, ...(words.length > 0 ? targetsOf(words) : [this.target])),
    clr: () => this.addressed(Command.SDC, this.target),
    loc: () => this.addressed(Command.GTL, this.target),
    ifc: () => this.perform([{ name: 'ibsic' }]),
  };

  /** It counts tens of milliseconds in a byte. */
  protected override get wait() {
    return (Math.ceil(this.settings.read_tmo_ms / 10) % 256) * 10;
  }

  protected override print(line: string | number) {
    this.output(`${line}${SUFFIXES[this.settings.eos] || '\n'}`);
  }

  protected override refuse() {}

  /** Output waits until it fills a USB packet or the read is over. The secondary address is left out. */
  async #read(last: number | undefined) {
    const { output } = this;
    let held = '';
    this.output = (text) => {
      held += text;
      output(held.slice(0, held.length - (held.length % PACKET)));
      held = held.slice(held.length - (held.length % PACKET));
    };
    await this.read(last, [this.target[0]]);
    (this.output = output)(held);
  }

  /** When a byte is held up for the whole wait, it drops two and goes on. */
  protected async write(data: string) {
    for (let rest = data; rest !== '';) {
      await this.listen(this.target);
      const stop = await this.talk(rest, this.wait);
      rest = stop?.code === 'EABO' ? stop.unsent.slice(2) : '';
    }
  }
}
