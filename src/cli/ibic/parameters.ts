import { type Address, ALL_SAD, MAX_ADDRESS, NO_SAD, SECONDARY_BASE } from '../../ieee488/address.js';
import { quote, toBytes } from '../../ieee488/bytes.js';
import { Eos } from '../../ieee488/eos.js';
import { Command, commandNames } from '../../ieee488/messages.js';
import { Status } from '../../ieee488/status.js';
import { Timeout } from '../../ieee488/timeouts.js';
import type { Word } from './line.js';

/** A typing mistake. Its message is a hint of one line, and nothing was sent. */
export class Mistake extends Error {}

export interface Parameter<T> {
  /** As the help shows it. */
  readonly name: string;
  /** The words that stand for its values, for completion. */
  readonly names: readonly string[];
  /** Takes its value off the front of the words, or throws a `Mistake`. */
  readonly take: (words: Word[]) => T;
}

type Constants = Readonly<Record<string, number>>;

/** In a device's status word: it has requested service. */
export const RQS = 0x800;
export const NOADDR = 0xffff;
export const STOPEND = 0x100;
/** NI's numbers. linux-gpib swaps the last two. */
export const EndMode = { NULLend: 0, NLend: 1, DABend: 2 } as const;

/** The entry with this name, in any letter case. */
export const named = <T>(table: Readonly<Record<string, T>>, name: string): [string, T] | undefined =>
  Object.entries(table).find(([key]) => key.toLowerCase() === name.toLowerCase());

function next(words: Word[], name: string): Word {
  const word = words.shift();
  if (!word) throw new Mistake(`The ${name} is missing.`);
  return word;
}

function numberOf(term: string, name: string, constants: Constants): number {
  const octal = /^0[0-7]+$/.test(term);
  const literal = octal ? parseInt(term, 8) : /^(?:0|-?[1-9]\d*|0x[\da-f]+)$/i.test(term) ? Number(term) : undefined;
  const value = literal ?? named(constants, term)?.[1];
  if (value !== undefined && Math.abs(value) < 2 ** 31) return value;
  const example = ['18, 0x12, octal 022', ...Object.keys(constants).slice(0, 3)].join(', ');
  throw new Mistake(`${quote(term, 30)} is no ${name} (${example}).`);
}

/** Numbers to be ORed, which these names may stand for. */
export const bits = (name: string, constants: Constants = {}): Parameter<number> => ({
  name,
  names: Object.keys(constants),
  take(words) {
    const word = next(words, name);
    if (word.kind === 'string' || word.terms.length === 0) throw new Mistake(`The ${name} must be a number.`);
    return word.terms.reduce((all, term) => all | numberOf(term, name, constants), 0);
  },
});

/** One number. ORed, the addresses in `(5,22)` would be 23. */
export const number = (name: string, constants: Constants = {}): Parameter<number> => {
  const several = bits(name, constants);
  return {
    ...several,
    take(words) {
      if (words[0]?.kind === 'terms' && words[0].terms.length > 1)
        throw new Mistake(`( ) and | join bits. Give each ${name} by itself.`);
      return several.take(words);
    },
  };
};

export const optional = <T, D>(parameter: Parameter<T>, otherwise: D): Parameter<T | D> => ({
  ...parameter,
  name: `[${parameter.name}]`,
  take: (words) => (words.length > 0 ? parameter.take(words) : otherwise),
});

export const converted = <A, B>(parameter: Parameter<A>, convert: (value: A) => B): Parameter<B> => ({
  ...parameter,
  take: (words) => convert(parameter.take(words)),
});

export const string = (name: string): Parameter<string> => ({
  name: `"${name}"`,
  names: [],
  take(words) {
    const word = next(words, name);
    if (word.kind !== 'string') throw new Mistake(`Put the ${name} in plain double quotes.`);
    return word.text;
  },
});

/** A name, in quotes or not. */
export const label = (name: string): Parameter<string> => ({
  name,
  names: [],
  take(words) {
    const word = next(words, name);
    return word.kind === 'string' ? word.text : word.terms.join('|');
  },
});

export const data = converted(string('data'), toBytes);
export const count = number('count');
export const flag = number('flag', { off: 0, on: 1 });
export const pad = number('pad');
export const sad = number('sad', { NO_SAD, ALL_SAD });
export const eos = bits('eos', Eos);
export const timeout = number('timeout', Timeout);
export const mask = bits('mask', { ...Status, RQS });

const PRIMARIES = Array.from({ length: SECONDARY_BASE + MAX_ADDRESS + 1 }, (_, byte) => byte);
const MNEMONICS: Constants = {
  ...Object.fromEntries(
    commandNames(PRIMARIES).flatMap((name, byte) => (/^[A-Z]+\d*$/.test(name) ? [[name, byte]] : [])),
  ),
  ...Object.fromEntries(Array.from({ length: MAX_ADDRESS + 1 }, (_, n) => [`MSA${n}`, Command.MSA(n)])),
  PPD: Command.PPD,
};
const commandByte = number('command byte', MNEMONICS);

/** A string, as NI has it, or mnemonics and numbers. */
export const commands: Parameter<Uint8Array> = {
  name: '"commands"',
  names: commandByte.names,
  take(words) {
    if (words[0]?.kind !== 'terms') return toBytes(string('string of commands').take(words));
    const bytes = words.splice(0).map((word) => commandByte.take([word]));
    if (bytes.some((byte) => byte < 0 || byte > 0xff)) throw new Mistake('A command byte is 0 to 255.');
    return Uint8Array.from(bytes);
  },
};

/** A primary address in the low byte and a secondary address, if any, in the high one. */
export function unpack(packed: number): Address {
  const [primary, secondary] = [packed & 0xff, (packed >> 8) - SECONDARY_BASE];
  if (primary <= MAX_ADDRESS && packed === primary) return { primary };
  if (primary <= MAX_ADDRESS && secondary >= 0 && secondary <= MAX_ADDRESS) return { primary, secondary };
  throw new Mistake(`${packed} is no address: give 0 to 30, or as in 0x6706 for 6 with secondary address 0x67.`);
}

const packed = number('address', { NOADDR });
export const address = converted(packed, unpack);
/** `undefined` for NOADDR. */
export const addressOrAll = converted(packed, (value) => (value === NOADDR ? undefined : [unpack(value)]));

/** Addresses up to NOADDR, if that is there. Unless `commas` are needed to tell its end, spaces serve too. */
const list = (name: string, commas: boolean): Parameter<Address[]> => ({
  name,
  names: packed.names,
  take(words) {
    const end = words.findIndex((word, index) => index > 0 && (word.kind === 'string' || (commas && !word.listed)));
    const taken = words.splice(0, end < 0 ? words.length : end);
    if (taken.length === 0) throw new Mistake('The list of addresses is missing.');
    const values = taken.map((word) => packed.take([word]));
    return (values.at(-1) === NOADDR ? values.slice(0, -1) : values).map(unpack);
  },
});

export const addresses = list('address,...', false);
export const primaries = list('pad,...', true);
/** `undefined` for a list that is only NOADDR. */
export const addressesOrAll = converted(addresses, (found) => (found.length > 0 ? found : undefined));

const upTo = (highest: number, parameter: Parameter<number>, hint: string): Parameter<number> =>
  converted(parameter, (value) => {
    if (value < 0 || value > highest) throw new Mistake(hint);
    return value;
  });

export const endMode = optional(
  upTo(2, number('mode', EndMode), 'The mode is NULLend, NLend or DABend.'),
  EndMode.NLend,
);
export const termination = optional(
  upTo(STOPEND, number('termination', { STOPend: STOPEND }), 'The termination is STOPend or a byte.'),
  STOPEND,
);
