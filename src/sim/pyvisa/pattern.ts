import { type Either, left, right } from 'fp-ts/lib/Either.js';
import type { Fields, Scalar } from './python-value.js';
import type { Field, Spec, Template } from './template.js';

/** Takes a command apart by a setter's format string; `undefined` if it has another shape. */
export type Pattern = (command: string) => Fields | undefined;

interface NumberForm {
  readonly digits: string;
  readonly read: (text: string) => Scalar;
  /** Whether the field takes as many characters as it can, or as few. */
  readonly greedy: boolean;
}

const LONGEST_NUMBER = 64;

function integer(digits: string, prefix: string): NumberForm {
  const read = (text: string): bigint =>
    (text.startsWith('-') ? -1n : 1n) *
    BigInt(prefix + text.replace(/^[-+ ]/, '').replace(RegExp(`^${prefix}`, 'i'), ''));
  return { digits: `${digits}+`, read, greedy: false };
}

/** As in PyVISA-sim, a float needs two digits: `5.0` or `50`, not `5`. */
const float = (end: string, read: NumberForm['read'] = Number): NumberForm => ({
  digits: `(?:\\d+\\.\\d+|\\d{2,})${end}`,
  read,
  greedy: true,
});

const NUMBERS: Readonly<Record<string, NumberForm>> = {
  d: integer('\\d', ''),
  b: integer('[01]', '0b'),
  o: integer('[0-7]', '0o'),
  x: integer('[\\da-f]', '0x'),
  X: integer('[\\dA-F]', '0x'),
  e: float('(?:e[-+]?\\d+)?'),
  E: float('(?:E[-+]?\\d+)?'),
  f: float(''),
  F: float(''),
  g: float('(?:[eE][-+]?\\d+)?'),
  G: float('(?:[eE][-+]?\\d+)?'),
  '%': float('%', (text) => Number(text.slice(0, -1)) / 100),
};
const SIGNS: Readonly<Record<string, string>> = { '+': '[-+]', ' ': '[- ]' };

/** One part of a pattern. `ends` lists where it may stop, best first; `visit` is false for a place tried before. */
interface Step {
  readonly ends: (command: string, start: number, visit: (end: number) => boolean) => Iterable<number>;
  readonly name?: string;
  readonly read?: (text: string) => Scalar;
}

const literal = (text: string): Step => ({
  ends: (command, start) => (command.startsWith(text, start) ? [start + text.length] : []),
});

const anyText: Step = {
  // An earlier search that reached a place went on to the end of its line, so the whole match stays linear.
  *ends(command, start, visit) {
    for (let end = start; end <= command.length && visit(end); end++) {
      yield end;
      if (command[end] === '\n') return;
    }
  },
  read: String,
};

function numberStep({ digits, read, greedy }: NumberForm, { sign, alternate, type }: Spec): Step {
  const form = `^${SIGNS[sign] ?? '-?'}${alternate ? `0${type}` : ''}${digits}`;
  const [begins, whole] = [RegExp(form), RegExp(`${form}$`)];
  return {
    *ends(command, start, visit) {
      const longest = begins.exec(command.slice(start, start + LONGEST_NUMBER))?.[0].length ?? 0;
      for (let index = 1; index <= longest; index++) {
        const end = start + (greedy ? longest + 1 - index : index);
        if (whole.test(command.slice(start, end)) && visit(end)) yield end;
      }
    },
    read,
  };
}

function match(steps: readonly Step[], command: string): Fields | undefined {
  const visited: Uint8Array[] = [];
  function from(index: number, start: number): [string, Scalar][] | undefined {
    const step = steps[index];
    if (!step)
      return start === command.length || (start === command.length - 1 && command.endsWith('\n')) ? [] : undefined;
    const visit = (end: number): boolean => {
      const seen = (visited[index] ??= new Uint8Array(command.length + 1));
      const fresh = !seen[end];
      seen[end] = 1;
      return fresh;
    };
    for (const end of step.ends(command, start, visit)) {
      const rest = from(index + 1, end);
      if (rest) return step.name && step.read ? [[step.name, step.read(command.slice(start, end))], ...rest] : rest;
    }
    return undefined;
  }
  const fields = from(0, 0);
  return fields && new Map(fields);
}

/** A field with no name gets the next number from 0, and one named `_` is matched and dropped. */
export function compilePattern(template: Template): Either<string, Pattern> {
  const fields = template.filter((part) => typeof part !== 'string');
  const unreadable = fields.find(({ spec }) => spec.type === 'c' || spec.type === 'n');
  if (unreadable) return left(`A setter cannot read a field of type ${unreadable.spec.type}. Use d, f or s.`);
  let unnamed = 0;
  function fieldStep({ name, spec }: Field): Step {
    const form = NUMBERS[spec.type];
    const step = form ? numberStep(form, spec) : anyText;
    return name === '_' ? step : { ...step, name: name || String(unnamed++) };
  }
  const steps = template.map((part) => (typeof part === 'string' ? literal(part) : fieldStep(part)));
  return right((command) => match(steps, command));
}
