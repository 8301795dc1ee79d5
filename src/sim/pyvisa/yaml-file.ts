import { createRequire } from 'node:module';
import { type Either, isLeft } from 'fp-ts/lib/Either.js';
import type * as t from 'io-ts';
import type * as Yaml from 'yaml';
import { parseValue } from '../../support/check.js';
import { readTextFile } from '../../support/text-file.js';
import { quote } from '../../ieee488/bytes.js';

const LARGEST_FILE = 2 ** 20;
/** The most that definitions may come to, in characters, with every alias, channel and resource written out. */
export const LARGEST_EXPANSION = 16 * 2 ** 20;
/** What an entry counts for besides its text. */
export const ENTRY_SIZE = 16;
const DEEPEST = 100;

/** A fault in a definition, with its file and line. It fails the loading, or the write that comes upon it. */
export class Refusal extends Error {}

type Content = string | readonly Entry[] | ReadonlyMap<string, Entry>;

/** Something in a YAML file. It knows its place, so whatever reads it can refuse it by file and line. */
export class Entry {
  constructor(
    readonly place: string,
    /** What to call it in a message: its key, or its list's. */
    readonly name: string,
    readonly content: Content,
    /** Its size with its aliases expanded. */
    readonly size: number,
  ) {}

  refuse(cause: string): Refusal {
    return new Refusal(`${this.place}: ${cause}`);
  }

  /** The parsed value; a refusal is thrown with this entry's place. */
  accept<A>(parsed: Either<string, A>): A {
    if (isLeft(parsed)) throw this.refuse(parsed.left);
    return parsed.right;
  }

  text(): string {
    if (typeof this.content === 'string') return this.content;
    throw this.refuse(`${quote(this.name)} must be text. Put it in quotes if it starts with { or [.`);
  }

  checked<A>(codec: t.Type<A>): A {
    return this.accept(parseValue(quote(this.name), codec, this.text()));
  }

  list(): readonly Entry[] {
    if (this.content === '') return [];
    if (Array.isArray(this.content)) return this.content as readonly Entry[];
    throw this.refuse(`${quote(this.name)} must be a list, with "- " before each item.`);
  }

  mapping(): ReadonlyMap<string, Entry> {
    if (this.content === '') return new Map();
    if (this.content instanceof Map) return this.content as ReadonlyMap<string, Entry>;
    throw this.refuse(`${quote(this.name)} must hold "key: value" lines. Check the indentation.`);
  }

  optional(key: string): Entry | undefined {
    return this.mapping().get(key);
  }

  /** The entry under this key, or an empty one. */
  section(key: string): Entry {
    return this.optional(key) ?? new Entry(this.place, key, '', 0);
  }

  required(key: string): Entry {
    const entry = this.optional(key);
    if (entry) return entry;
    throw this.refuse(`${quote(this.name)} has no ${quote(key)}. Check the spelling and the indentation.`);
  }
}

/** As PyVISA-sim reads YAML: every scalar is text, and the last of two equal keys wins. An alias is shared, not copied. */
export function readYamlFile(path: string, namedAt?: Entry): Entry {
  const text = readTextFile(path, LARGEST_FILE);
  if (isLeft(text)) throw namedAt?.refuse(text.left) ?? new Refusal(text.left);
  const yaml = createRequire(import.meta.url)('yaml') as typeof Yaml;
  const lineCounter = new yaml.LineCounter();
  const placeOf = (offset = 0): string => `${path}, line ${Math.max(lineCounter.linePos(offset).line, 1)}`;
  const anchors = new Map<string, Entry>();

  function contentOf(node: Yaml.ParsedNode | null, name: string, depth: number): Content {
    if (yaml.isSeq(node)) return node.items.map((item) => entryOf(item, name, item.range[0], depth + 1));
    if (!yaml.isMap(node)) return yaml.isScalar(node) ? node.source : '';
    return new Map(
      node.items.map(({ key, value }) => {
        const keyText = entryOf(key, name, key.range[0], depth + 1).text();
        return [keyText, entryOf(value, keyText, key.range[0], depth + 1)];
      }),
    );
  }

  function entryOf(node: Yaml.ParsedNode | null, name: string, offset: number, depth: number): Entry {
    const place = placeOf(offset);
    if (depth > DEEPEST) throw new Refusal(`${place}: It is nested deeper than the limit of ${DEEPEST} levels.`);
    if (yaml.isAlias(node)) {
      const target = anchors.get(node.source);
      if (target) return new Entry(place, name, target.content, target.size);
      throw new Refusal(
        `${place}: ${quote(`*${node.source}`)} is an alias with no anchor. If it is text, put it in quotes.`,
      );
    }
    const content = contentOf(node, name, depth);
    const inner = typeof content === 'string' ? [content.length] : [...content.values()].map(({ size }) => size);
    const entry = new Entry(
      place,
      name,
      content,
      inner.reduce((sum, size) => sum + size, ENTRY_SIZE),
    );
    if (entry.size > LARGEST_EXPANSION)
      throw entry.refuse(`Its aliases expand to more than the limit of ${LARGEST_EXPANSION} characters.`);
    if (node?.anchor) anchors.set(node.anchor, entry);
    return entry;
  }

  const document = yaml.parseDocument(text.right, {
    schema: 'failsafe',
    uniqueKeys: false,
    prettyErrors: false,
    lineCounter,
  });
  const [error] = document.errors;
  if (error) throw new Refusal(`${placeOf(error.pos[0])}: This is not valid YAML: ${quote(error.message, 200)}.`);
  return entryOf(document.contents, 'the file', 0, 0);
}
