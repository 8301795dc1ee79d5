import type { Write } from '../../contract/contract.js';
import { CR, LF, toText } from '../../ieee488/bytes.js';
import { FENCE } from './adapter.js';
import type { Model } from './model.js';

const ESC = 0x1b;
const PLUS = 0x2b;
const CONTROLS: ReadonlySet<number> = new Set([CR, LF, ESC]);

/** A part of a write, as the lines that send it. */
export interface Piece {
  readonly lines: readonly string[];
  readonly data: Uint8Array;
  readonly eoi: boolean;
}

const eoiSetting = (eoi: boolean): string => `++eoi ${Number(eoi)}`;
const OVERHEAD = [eoiSetting(true), '', FENCE, ''].join('\n').length;

/** The write in escaped pieces, each of which fits a burst. Only the last can have EOI. */
export function* piecesOf({ data, eoi }: Write, { burst }: Model): Generator<Piece> {
  const line = new Uint8Array(burst - OVERHEAD);
  for (let start = 0, end = 0; start < data.length; start = end) {
    let length = 0;
    for (const byte of data.subarray(start, start + line.length)) {
      const escaped = byte === PLUS || CONTROLS.has(byte);
      if (length + Number(escaped) >= line.length) break;
      if (escaped) line[length++] = ESC;
      line[length++] = byte;
      end++;
    }
    const last = eoi && end === data.length;
    yield { lines: [eoiSetting(last), toText(line.subarray(0, length))], data: data.subarray(start, end), eoi: last };
  }
}

/** Whether the adapter's firmware would leave bytes out of this write. */
export const wouldLoseBytes = (write: Write, model: Model): boolean =>
  model.dropsControls &&
  [...piecesOf(write, model)].some(({ data, eoi }) => !eoi && data.some((byte) => CONTROLS.has(byte)));
