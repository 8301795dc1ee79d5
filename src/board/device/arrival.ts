import type { Outcome } from '../../contract/contract.js';
import { toText } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';

const KEPT = 16;

export const lastByte = (termination: string): number | undefined =>
  termination ? termination.charCodeAt(termination.length - 1) : undefined;

/** How far one reply has come. */
export class Arrival {
  /** Whether its start has been taken from the bus. */
  begun: 'no' | 'perhaps' | 'yes' = 'no';
  /** The last few bytes before `#latest`. */
  #earlier = '';
  #latest: Uint8Array | undefined;

  /** Notes what a read took, and says whether that was the reply's end. */
  took({ data, uncertain, ibsta, eoi }: Outcome, termination: string): boolean {
    if (data.length > 0) {
      this.#earlier = this.#ending(termination.length);
      this.#latest = data;
      this.begun = 'yes';
    } else if (uncertain && this.begun === 'no') this.begun = 'perhaps';
    if ((ibsta & (Status.END | Status.ERR)) !== Status.END) return false;
    if (eoi === true || termination.length <= 1) return true;
    return this.endsWith(termination) || data.at(-1) !== lastByte(termination);
  }

  endsWith(text: string): boolean {
    return this.#ending(text.length).endsWith(text);
  }

  /** The reply as the value of a register, if it is no more than that. */
  get register(): number | undefined {
    const text = this.#ending(0);
    return text.length < KEPT && /^\s*\+?\d+\s*$/.test(text) ? Number(text) : undefined;
  }

  #ending(atLeast: number): string {
    const kept = -Math.max(KEPT, atLeast);
    return this.#latest ? (this.#earlier + toText(this.#latest.subarray(kept))).slice(kept) : '';
  }
}
