import { showAddress } from '../addresses.js';
import { checkMessage } from '../device.js';
import { usageMistake } from '../failure.js';
import { type Place, placesOf } from '../places.js';

/** One thing to log. */
export interface Source extends Place {
  /** The query. An empty one sends nothing, and only reads. */
  readonly command: string;
}

const MOST_SOURCES = 100;

/** A word that is meant as an address, even a wrong one, is never sent as a query. */
const looksLikeAddress = (word: string): boolean =>
  /^(?:\d[\d,:.\s]*$|(?:GPIB|TCPIP|ASRL|USB)\d*:)|::(?:INSTR|SOCKET|RAW|INTFC)$/i.test(word.trim());

export const nameOf = ({ address, command }: Source): string => `${showAddress(address)} ${command}`.trim();

/** Reads words such as `22 23 'READ?' 5 'MEAS:CURR?'`: each query goes to the addresses just before it. */
export function parseSources(words: readonly string[], flags: { readonly board?: string | undefined } = {}): Source[] {
  const places = placesOf(words.filter(looksLikeAddress), flags);
  const sources: Source[] = [];
  let waiting: Place[] = [];
  for (const word of words) {
    if (looksLikeAddress(word)) waiting.push(...places.splice(0, 1));
    else if (waiting.length === 0)
      throw usageMistake(
        `'${word}' has no address before it. Put each query in quotes after its address: 22 "MEAS:VOLT? DEF".`,
      );
    else {
      if (word !== '') checkMessage(word);
      sources.push(...waiting.map((place) => ({ ...place, command: word })));
      waiting = [];
    }
  }
  const [unused] = waiting.map(({ address }) => showAddress(address));
  if (unused !== undefined)
    throw usageMistake(
      `Address ${unused} has no query after it. Write ${unused} 'READ?', or ${unused} '' to read without sending.`,
    );
  if (sources.length > MOST_SOURCES) throw usageMistake(`One log takes at most ${MOST_SOURCES} queries.`);
  const twice = sources.map(nameOf).find((name, index, names) => names.indexOf(name) !== index);
  if (twice !== undefined) throw usageMistake(`${twice} is given twice. Give it once.`);
  return sources;
}
