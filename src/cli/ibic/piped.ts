import { decodeText } from '../../support/text-file.js';
import { CR, LF } from '../../ieee488/bytes.js';
import { usageMistake } from '../failure.js';
import { MAX_SCRIPT_BYTES } from './session.js';

const isUtf16 = ([first = 1, second = 1]: Uint8Array): boolean =>
  first === 0 || second === 0 || first + second === 0xff + 0xfe;

/** The lines of a stream, each as soon as it is whole, in any encoding that a script file may have. */
export async function* linesOf(input: AsyncIterable<Buffer>): AsyncGenerator<string> {
  let pieces: Buffer[] = [];
  let held = 0;
  let utf16: boolean | undefined;
  let afterCr = false;
  for await (const chunk of input) {
    // In UTF-16 a byte of LF may be half of any character, so such input is decoded at its end.
    utf16 ??= isUtf16(chunk);
    const piece: Buffer = afterCr && chunk[0] === LF ? chunk.subarray(1) : chunk;
    const whole = utf16 ? 0 : Math.max(piece.lastIndexOf(LF), piece.lastIndexOf(CR)) + 1;
    afterCr = !utf16 && piece.at(-1) === CR;
    if (whole > 0) {
      yield* decodeText(Buffer.concat([...pieces, piece.subarray(0, whole)]))
        .split('\n')
        .slice(0, -1);
      [pieces, held] = [[], 0];
    }
    pieces.push(piece.subarray(whole));
    held += piece.length - whole;
    if (held > MAX_SCRIPT_BYTES)
      throw usageMistake(`The input has over ${MAX_SCRIPT_BYTES} bytes in one piece. Is it a script?`);
  }
  if (held > 0) yield* decodeText(Buffer.concat(pieces)).split('\n');
}
