import { usageMistake } from './failure.js';

/**
 * cmd.exe takes single quotes for letters, so `'*IDN?'` would reach the instrument with them, and `'VOLT 1'` in two
 * pieces. Removing them would be a guess: the spaces between the pieces are lost.
 */
export function refuseSingleQuotes(words: readonly string[], platform: string = process.platform): void {
  const first = words.findIndex((word) => /^(--[\w-]+=)?'/.test(word));
  const last = words.findIndex((word, at) => at >= first && word.endsWith("'") && (at > first || word.length > 1));
  if (platform !== 'win32' || first < 0 || last < 0) return;
  const typed = words.slice(first, last + 1).join(' ');
  throw usageMistake(
    `cmd.exe leaves the quotes in ${typed}. Use double quotes: ${typed.replace("'", '"').replace(/'$/, '"')}`,
  );
}
