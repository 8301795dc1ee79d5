// linux-gpib's gpib.conf: blocks such as `device { name = "meter" pad = 22 }`, with C's comments or a shell's.
import { type Either, isLeft, left, right } from 'fp-ts/lib/Either.js';
import { MAX_ADDRESS, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { Eos } from '../../ieee488/eos.js';
import { Timeout } from '../../ieee488/timeouts.js';
import { show } from '../../support/check.js';
import { readTextFile } from '../../support/text-file.js';
import { addressAt } from './addresses.js';
import { type Entry, MAX_BOARDS } from './names.js';

const MAX_FILE = 2 ** 20;
const TOKEN = /\/\*[^]*?(?:\*\/|$)|(?:\/\/|#).*|"[^"]*"|[\w-]+|\S/g;

/** These set up the kernel's driver, for which the target of `--board` stands. */
const IGNORED = 'base board_type controller dma irq master pci_bus pci_slot serial_number sysfs_device_path'.split(' ');
const SENDING = ['init-string', 'init-flags', 'set-clear'];

class Mistake extends Error {}

/** Reads a key's value, or gives undefined for a wrong one. */
type Value = readonly [description: string, read: (word: string) => number | undefined];

function numberOf(word: string): number {
  if (/^0[0-7]+$/.test(word)) return parseInt(word, 8);
  return /^(0x[\da-f]+|0|[1-9]\d*)$/i.test(word) ? Number(word) : NaN;
}

const numberWhere = (description: string, holds: (value: number) => boolean): Value => [
  description,
  (word) => [numberOf(word)].find(holds),
];
const upTo = (highest: number): Value => numberWhere(`0 to ${highest}`, (value) => value <= highest);
const yesOrNo: Value = ['yes or no', (word) => (word === 'yes' ? 1 : word === 'no' ? 0 : undefined)];
const timeout: Value = [
  'a time limit such as T3s',
  (word) =>
    Object.entries(Timeout).find(
      ([name, code]) => word === name || word === name.slice(1).toLowerCase() || numberOf(word) === code,
    )?.[1],
];

const VALUES = new Map<string, Value>([
  ['minor', upTo(MAX_BOARDS - 1)],
  ['pad', upTo(MAX_ADDRESS)],
  [
    'sad',
    numberWhere(
      '0, or 96 to 126',
      (sad) => sad === NO_SAD || (sad >= SECONDARY_BASE && sad <= SECONDARY_BASE + MAX_ADDRESS),
    ),
  ],
  ['timeout', timeout],
  ['eos', upTo(0xff)],
  ...['set-reos', 'set-xeos', 'set-bin', 'set-eot'].map((key): [string, Value] => [key, yesOrNo]),
]);

/** The words of a file, less its comments. */
class Words {
  readonly #text: string;
  readonly #words: RegExpExecArray[];
  #taken = 0;

  constructor(text: string) {
    this.#text = text;
    this.#words = [...text.matchAll(TOKEN)].filter(([word]) => !/^(\/[*/]|#)/.test(word));
  }

  get done(): boolean {
    return this.#taken === this.#words.length;
  }

  /** The line of the last word taken. */
  get line(): number {
    return this.#text.slice(0, this.#words[this.#taken - 1]?.index ?? 0).split('\n').length;
  }

  take(): string {
    const word = this.#words[this.#taken]?.[0];
    if (word === undefined) throw new Mistake('The file ends inside a block.');
    this.#taken++;
    return word;
  }

  /** Takes the next word if it is this one. */
  skip(word: string): boolean {
    return this.#words[this.#taken]?.[0] === word && Boolean(this.take());
  }
}

function readBlock(words: Words): { readonly name: string | undefined; readonly values: Map<string, number> } {
  const values = new Map<string, number>();
  let name: string | undefined;
  for (let key = words.take(); key !== '}'; key = words.take()) {
    if (key === 'autopoll') continue;
    if (key === 'timo') key = 'timeout';
    if (SENDING.includes(key))
      throw new Mistake(`${key} is not carried out. Remove it, and send that from the program.`);
    const [description, read] = VALUES.get(key) ?? [];
    if (!read && key !== 'name' && !IGNORED.includes(key)) throw new Mistake(`${show(key)} is not a setting.`);
    words.skip('=');
    const word = words.take();
    if (key === 'name') name = word.replace(/^"|"$/g, '');
    if (!read) continue;
    const value = read(word);
    if (value === undefined) throw new Mistake(`${key} must be ${description}, not ${show(word)}.`);
    values.set(key, value);
  }
  return { name, values };
}

function readEntry(words: Words): Entry {
  const kind = words.take();
  if ((kind !== 'interface' && kind !== 'device') || !words.skip('{'))
    throw new Mistake(`A block begins with "interface {" or "device {", not ${show(kind)}.`);
  const { name, values } = readBlock(words);
  const [index, pad] = [values.get('minor'), values.get('pad')];
  if (index === undefined) throw new Mistake(`The ${kind} has no minor, which is the index of its board.`);
  const bit = (key: string, mode: number): number => (values.get(key) ? mode : 0);
  const settings = {
    ibtmo: values.get('timeout') ?? Timeout.T3s,
    ibeos: (values.get('eos') ?? 0) | bit('set-reos', Eos.REOS) | bit('set-xeos', Eos.XEOS) | bit('set-bin', Eos.BIN),
    ibeot: values.get('set-eot') ?? 1,
  };
  if (kind === 'interface') return { name, index, settings };
  if (pad === undefined) throw new Mistake('The device has no pad, which is its address.');
  return { name, index, settings, address: addressAt('ibfind', pad, values.get('sad') ?? NO_SAD) };
}

/** The boards and devices that a gpib.conf names, or what is wrong with it. */
export function readConfiguration(file: string): Either<string, Entry[]> {
  const text = readTextFile(file, MAX_FILE);
  if (isLeft(text)) return text;
  const words = new Words(text.right);
  const entries: Entry[] = [];
  try {
    while (!words.done) {
      const entry = readEntry(words);
      if (entry.name !== undefined && entries.some(({ name }) => name === entry.name))
        throw new Mistake(`The name ${show(entry.name)} is given twice.`);
      entries.push(entry);
    }
    return right(entries);
  } catch (error) {
    if (!(error instanceof Mistake)) throw error;
    return left(`${file}, line ${words.line}: ${error.message}`);
  }
}
