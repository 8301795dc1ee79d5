import type { Outcome } from '../../contract/contract.js';
import { joinBytes, toText } from '../../ieee488/bytes.js';
import { Status } from '../../ieee488/status.js';
import { blockExtent } from '../../scpi/block-header.js';

const KEPT = 16;
/** Room for a block's header, after a preamble. */
const HEAD = 2048;
/** Text may also hold STX, ETX, the white space characters and ESC, and the signs for degree and micro. */
// eslint-disable-next-line no-control-regex
const NOT_TEXT = /[^\x02\x03\t-\r\x1b -~°µÂ]/;

export const looksBinary = (bytes: Uint8Array, termination: string): boolean =>
  NOT_TEXT.test(toText(bytes).replaceAll(termination, ''));

export const lastByte = (termination: string): number | undefined =>
  termination ? termination.charCodeAt(termination.length - 1) : undefined;

/** How far one reply has come. */
export class Arrival {
  /** Whether its start has been taken from the bus. */
  begun: 'no' | 'perhaps' | 'yes' = 'no';
  /** The last few bytes before `#latest`. */
  #earlier = '';
  #latest: Uint8Array | undefined;
  readonly #head: Uint8Array[] = [];
  #length = 0;

  /** Notes what a read took, and says whether that was the reply's end. */
  took({ data, uncertain, ibsta, eoi }: Outcome, termination: string): boolean {
    if (data.length > 0) {
      this.#earlier = this.#ending(termination.length);
      this.#latest = data;
      if (this.#length < HEAD) this.#head.push(data.length > HEAD ? data.slice(0, HEAD) : data);
      this.#length += data.length;
      this.begun = 'yes';
    } else if (uncertain && this.begun === 'no') this.begun = 'perhaps';
    if ((ibsta & (Status.END | Status.ERR)) !== Status.END) return false;
    if (eoi === true || termination.length <= 1) return true;
    return this.endsWith(termination) || data.at(-1) !== lastByte(termination);
  }

  /** The device may drop the rest, so that the next bytes are those of another reply. */
  mayStartAnew(): void {
    this.begun = 'perhaps';
    this.#length = this.#head.length = 0;
  }

  /** Whether the last byte so far belongs to a block of known length. */
  get isInBlock(): boolean {
    const extent = blockExtent(joinBytes(this.#head));
    return extent.kind === 'definite' && this.#length <= extent.total;
  }

  /** Whether it seems to be binary data of unknown length. */
  looksBinary(termination: string): boolean {
    const head = joinBytes(this.#head);
    const { kind } = blockExtent(head);
    return kind === 'indefinite' || (kind !== 'definite' && looksBinary(head, termination));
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
