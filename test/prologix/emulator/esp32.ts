import { Command } from '../../../src/ieee488/messages.js';
import type { SimulatedBus } from '../../../src/sim/index.js';
import { Ar488, type Ar488Options } from './ar488.js';
import type { Target } from './firmware.js';

const { UNL, SPE, SPD, UNT } = Command;

/** AR488-ESP32 c4d9d46, a fork of AR488 0.49. */
export class Ar488Esp32 extends Ar488 {
  protected override readonly lineLimit = 256;
  protected override readonly serialBuffer = 256;
  /** A line came during the read, which therefore ends at its next byte. */
  #interrupted = false;
  #shown = '1';

  constructor(bus: SimulatedBus, options: Ar488Options = {}) {
    super(bus, { ...options, release: '0.49.14' });
    const { spoll } = this.handlers;
    for (const name of ['unl', 'unt']) delete this.handlers[name];
    Object.assign(this.handlers, {
      verbose: ([on]: string[]) => {
        this.settings.verbose = Number(on);
        this.print(`Verbose: ${on === '1' ? 'ON' : 'OFF'}`);
      },
      // It keeps a secondary address, and never sends it.
      addr: (words: string[]) => {
        if (words.length === 0) this.print(this.#shown);
        else [this.#shown, this.target] = [words.join(' '), [Number(words[0])]];
      },
      read: ([word]: string[]) => this.read(word === 'eoi' ? undefined : Number(word)),
      spoll: async ([pad]: string[]) => {
        if (pad === '0') await this.command(UNL, SPE, SPD, UNT);
        else await spoll([]);
        this.print('');
      },
    });
  }

  override receive(text: string) {
    this.#interrupted ||= this.stopRead !== undefined && text.includes('\r');
    super.receive(text);
  }

  protected override echo() {}

  protected override async read(last?: number, target?: Target) {
    const { output } = this;
    this.#interrupted = this.input.includes('\r');
    this.output = (text) => (this.#interrupted && last === undefined ? this.stopRead?.() : output(text));
    await super.read(last, target);
    this.output = output;
    // The line that ended the read loses its end.
    if (this.#interrupted && last === undefined) this.input = this.input.replace(/([^\r])\r/, '$1');
  }

  protected override timedOut(last = '\0') {
    this.output(last);
  }

  protected override parse() {
    const [character] = this.input;
    if (character !== '\n' && (character !== '\b' || this.escaped)) return super.parse();
    this.input = this.input.slice(1);
    if (character === '\b') this.line = this.line.slice(0, -1);
    return false;
  }
}
