import { quote } from '../../ieee488/bytes.js';
import { nearest } from './nearest.js';
import { Cue, type Scene } from './script.js';

const NOT_MESSAGES: readonly string[] = Object.values(Cue);
/** The search for the nearest message stops after so many different ones. */
const MAX_COMPARED = 20_000;

/** How `whenComplete` makes sure of a completion. Where a recording lacks that, its completion stood. */
const CONFIRMATION = '*OPC;*ESR?';

const confirmed = (cue: string): Scene => ({
  cue,
  housekeeping: true,
  refusal: undefined,
  pieces: [{ delay: 0, wait: undefined, bytes: '1\n', eoi: true }],
  polls: [],
});

interface Occurrences {
  /** Positions among the scenes. */
  readonly positions: number[];
  used: number;
}

/** Finds the scene for a cue: the nth time that a cue comes, it gets the nth scene recorded for it. */
export class Cues {
  readonly #occurrences = new Map<string, Occurrences>();
  #position = 0;

  constructor(private readonly scenes: readonly Scene[]) {
    for (const [position, { cue }] of scenes.entries()) {
      const known = this.#occurrences.get(cue) ?? { positions: [], used: 0 };
      known.positions.push(position);
      this.#occurrences.set(cue, known);
    }
  }

  take(cue: string): Scene | undefined {
    const known = this.#occurrences.get(cue);
    const position = known?.positions[known.used];
    if (known && position !== undefined) {
      known.used++;
      return this.scenes[(this.#position = position)];
    }
    // How much housekeeping the board does is its own affair.
    const last = this.scenes[known?.positions.at(-1) ?? -1];
    if (!last) return cue.startsWith(CONFIRMATION) ? confirmed(cue) : undefined;
    return last.housekeeping ? { ...last, polls: [] } : undefined;
  }

  /** The next scene, if in it the device took no message at all. */
  takeRefusal(): Scene | undefined {
    return this.scenes[this.#position + 1]?.cue === Cue.anyMessage ? this.scenes[++this.#position] : undefined;
  }

  /** Whether a recorded message starts so, and more of it may be on its way. */
  begins(text: string): boolean {
    for (const cue of this.#occurrences.keys()) if (cue.length > text.length && cue.startsWith(text)) return true;
    return false;
  }

  /** Why there is no scene for a message. */
  explain(message: string, source: string): string {
    const remedy = 'Record the run again if the program has changed.';
    const times = this.#occurrences.get(message)?.used;
    if (times)
      return `${quote(message)} was recorded in ${source} only ${times === 1 ? 'once' : `${times} times`}. ${remedy}`;
    const messages = this.scenes.filter(({ cue, housekeeping }) => !housekeeping && !NOT_MESSAGES.includes(cue));
    const near = nearest(message, [...new Set(messages.map(({ cue }) => cue))].slice(0, MAX_COMPARED));
    const hint = near ? `The nearest for this address is ${quote(near.text)}.` : 'It has no message for this address.';
    return `${quote(message)} was not recorded in ${source}. ${hint} ${remedy}`;
  }
}
