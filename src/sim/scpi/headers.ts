import { type Either, left, right } from 'fp-ts/lib/Either.js';
import { show } from '../../support/check.js';

/** No header is longer, which bounds the work of matching one. */
export const MAX_HEADER = 256;
const MAX_REMEMBERED = 1024;

const COMMON = /^\*[a-z]\w*\??$/i;
/** One node of a pattern whose colons all stand outside the brackets. */
const NODE = /^(\[?)([a-z]\w*)(#|<\w+>|\[\d+\])?(\]?)$/i;

function nodeSource(node: string): string | undefined {
  const [, open, name, suffix, close] = NODE.exec(node) ?? [];
  if (name === undefined || (open === '') !== (close === '')) return undefined;
  const forms = /^[A-Z]/.test(name) ? `${name}|${name.replace(/[a-z]/g, '')}` : name;
  const number = suffix === undefined ? '' : suffix.startsWith('[') ? `(?:${suffix.slice(1, -1)})?` : '(\\d{1,9})?';
  return `(?::(?:${forms})${number})${open ? '?' : ''}`;
}

/** A pattern such as `[SOURce#:]VOLTage[:LEVel]?`, as an expression for a header that starts with `:` or `*`. */
export function parsePattern(pattern: string): Either<string, RegExp> {
  if (COMMON.test(pattern)) return right(new RegExp(`^${pattern.replace(/[*?]/g, '\\$&')}$`, 'i'));
  const path = pattern.replace(/\?$/, '').replaceAll('[:', ':[').replaceAll(':]', ']:').replace(/^:/, '');
  const nodes = path.split(':').map(nodeSource);
  if (pattern.length > MAX_HEADER || nodes.includes(undefined))
    return left(`${show(pattern)} is not a header. Write it like 'MEASure:VOLTage[:DC]?', with no parameters.`);
  return right(new RegExp(`^${nodes.join('')}${pattern.endsWith('?') ? '\\?' : ''}$`, 'i'));
}

export interface Match<T> {
  readonly value: T;
  /** The number at each `#` of the pattern; 1 where the header has none. */
  readonly suffixes: readonly number[];
}

/** Finds the first pattern that a header fits. */
export class HeaderTable<T> {
  readonly #entries: readonly (readonly [RegExp, T])[];
  readonly #remembered = new Map<string, Match<T>>();

  constructor(entries: readonly (readonly [RegExp, T])[]) {
    this.#entries = entries;
  }

  /** The header is a common one, or a whole path with or without its first colon. */
  find(header: string): Match<T> | undefined {
    return this.#remembered.get(header) ?? (header.length > MAX_HEADER ? undefined : this.#search(header));
  }

  #search(header: string): Match<T> | undefined {
    const rooted = /^[:*]/.test(header) ? header : `:${header}`;
    for (const [pattern, value] of this.#entries) {
      const groups: (string | undefined)[] | undefined = pattern.exec(rooted)?.slice(1);
      if (!groups) continue;
      const match = { value, suffixes: Object.freeze(groups.map((digits) => Number(digits ?? 1))) };
      if (this.#remembered.size === MAX_REMEMBERED) this.#remembered.clear();
      // The header may be a view of a huge message, which a key would keep in memory.
      this.#remembered.set(Array.from(header).join(''), match);
      return match;
    }
    return undefined;
  }
}
