import { mkdtempSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { BusTraffic } from 'rx-gpib/sim';
import { commandNames } from '../../src/ieee488/messages.js';

const EVENTS_KEPT = 1000;
const PROBLEMS_SHOWN = 40;
const BYTES_SHOWN = 60;

/** Counts the problems, and saves with each what led up to it: a run cannot be repeated exactly. */
export class Journal {
  problems = 0;
  readonly #events: string[] = [];
  #folder: string | undefined;

  readonly note = (event: string) => {
    if (this.#events.push(`${performance.now().toFixed(1)} ${event}`) > EVENTS_KEPT) this.#events.shift();
  };

  readonly noteTraffic = ({ atn, bytes, eoi }: BusTraffic) => {
    const text = () => JSON.stringify(String.fromCharCode(...bytes.subarray(0, BYTES_SHOWN)));
    this.note(atn ? `  ${commandNames(bytes).join(' ')}` : `  ${text()} (${bytes.length})${eoi ? ' EOI' : ''}`);
  };

  readonly complain = (problem: string) => {
    if (++this.problems > PROBLEMS_SHOWN) return;
    const file = join((this.#folder ??= mkdtempSync(join(tmpdir(), 'rx-gpib-soak-'))), `${this.problems}.txt`);
    writeFileSync(file, `${this.#events.join('\n')}\n${problem}\n`);
    console.log(`  PROBLEM: ${problem}\n  The events before it are in ${file}`);
  };
}
