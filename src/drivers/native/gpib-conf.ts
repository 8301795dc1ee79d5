import { isRight } from 'fp-ts/lib/Either.js';
import { readTextFile } from '../../support/text-file.js';

const MAX_FILE = 2 ** 20;
/** A comment, a string, a word or a sign. A comment or string that is never closed runs to the end. */
const TOKEN = /\/\*[^]*?(?:\*\/|$)|\/\/.*|"[^"]*"?|[\w-]+|[{}=]/g;

/** The board's own name, or that of its driver. */
type NameKey = 'name' | 'board_type';

/** The name of each interface of a gpib.conf that has one, by minor number. The library judges the rest. */
export function interfaceNames(text: string, key: NameKey = 'name'): Map<number, string> {
  const tokens = (text.match(TOKEN) ?? []).filter((token) => !token.startsWith('/'));
  const names = new Map<number, string>();
  let block: Map<string | undefined, string | undefined> | undefined;
  tokens.forEach((token, place) => {
    if (token === '{') block = tokens[place - 1] === 'interface' ? new Map() : undefined;
    if (token === '=') block?.set(tokens[place - 1], tokens[place + 1]?.replaceAll('"', ''));
    if (token !== '}') return;
    const [minor, name] = [Number(block?.get('minor')), block?.get(key)];
    if (name && Number.isInteger(minor)) names.set(minor, name);
    block = undefined;
  });
  return names;
}

/** Where linux-gpib's configuration may be. Which file counts was settled when the library was built. */
export const configurationFiles = (): string[] =>
  process.env.IB_CONFIG ? [process.env.IB_CONFIG] : ['/etc/gpib.conf', '/usr/local/etc/gpib.conf'];

/** What gpib.conf calls the board. Files that disagree give nothing, since a wrong name would open another board. */
export function configuredName(index: number, key?: NameKey): string | undefined {
  const names = configurationFiles()
    .map((file) => readTextFile(file, MAX_FILE))
    .filter(isRight)
    .map((text) => interfaceNames(text.right, key).get(index));
  return names.every((name) => name === names[0]) ? names[0] : undefined;
}
