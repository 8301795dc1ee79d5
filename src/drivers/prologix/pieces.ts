import type { Write } from '../../contract/contract.js';
import { CR, LF, toText } from '../../ieee488/bytes.js';
import type { Model } from './model.js';

const BACKSPACE = 0x08;
const ESC = 0x1b;
const PLUS = 0x2b;
const CONTROLS: ReadonlySet<number> = new Set([CR, LF, ESC]);

/** A part of a write, as the lines that send it. */
export interface Piece {
  readonly lines: readonly string[];
  readonly data: Uint8Array;
  readonly eoi: boolean;
}

/** The write in escaped pieces, each of which fits a line. Only the last can have EOI. */
export function* piecesOf({ data, eoi }: Write, { longestLine, ignoresLf }: Model): Generator<Piece> {
  const line = new Uint8Array(longestLine);
  for (let start = 0, end = 0; start < data.length; start = end) {
    let length = 0;
    for (const byte of data.subarray(start, start + line.length)) {
      const escaped = byte === PLUS || CONTROLS.has(byte) || (ignoresLf && byte === BACKSPACE);
      if (length + (escaped ? 1 : 0) >= line.length || (ignoresLf && byte === LF)) break;
      if (escaped) line[length++] = ESC;
      line[length++] = byte;
      end++;
    }
    const text = toText(line.subarray(0, length));
    const addsLf = ignoresLf && data[end] === LF;
    if (addsLf) end++;
    const lines = addsLf ? ['++eos 2', text, '++eos 3'] : [text];
    yield { lines, data: data.subarray(start, end), eoi: eoi && end === data.length };
  }
}

/** What the adapter's firmware would leave out of this write, and the remedy. */
export function omission(write: Write, model: Model): string | undefined {
  const some = (fails: (piece: Piece) => boolean): boolean => [...piecesOf(write, model)].some(fails);
  if (model.dropsControls && some(({ data, eoi }) => !eoi && data.some((byte) => CONTROLS.has(byte))))
    return 'This AR488 firmware would leave CR, LF and ESC out of the message. Update it to 0.51.29 or later.';
  if (model.ignoresLf && some(({ lines }) => lines.includes('')))
    return 'AR488-ESP32 cannot send a LF that begins a message or follows another. Use the AR488 firmware instead.';
  return undefined;
}
