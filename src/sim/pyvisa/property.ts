import { oneOf } from '../../support/check.js';
import { quote } from '../../ieee488/bytes.js';
import { compilePattern, type Pattern } from './pattern.js';
import { format } from './python-format.js';
import { convert, type Scalar, str, TYPES, type Value } from './python-value.js';
import { parseTemplate } from './template.js';
import { encode, isRandom, randomReplies, stripped, toWire, type Wire } from './text.js';
import type { Entry } from './yaml-file.js';

/** Makes a reply, or throws a `Refusal`. */
export type Replier = (value: Value, channel: string | undefined, random: () => number) => Wire | undefined;

export interface Setter {
  readonly pattern: Pattern;
  readonly reply: Wire | undefined;
  /** The reply to a value that the specs do not allow. */
  readonly complaint: Wire | undefined;
}

export interface Property {
  readonly initial: Value;
  /** The value as the specs' type; `undefined` if they do not allow it. */
  readonly validate: (value: Value) => Value | undefined;
  readonly getter: { readonly query: Entry; readonly reply: Replier } | undefined;
  readonly setter: Setter | undefined;
}

const TYPE = oneOf(...TYPES);

function readSpecs(specs: Entry): Property['validate'] {
  if (specs.mapping().size === 0) return (value) => value;
  const type = specs.required('type').checked(TYPE);
  function read(entry: Entry): Scalar {
    const value = convert(entry.text(), type);
    if (value === undefined) throw entry.refuse(`${quote(entry.text())} is not of the type ${type}.`);
    return value;
  }
  const [min, max] = [specs.optional('min'), specs.optional('max')].map((limit) => limit && read(limit));
  const valid = new Set(specs.section('valid').list().map(read));
  return (given) => {
    const value = convert(given, type);
    if (value === undefined || (min !== undefined && value < min) || (max !== undefined && value > max))
      return undefined;
    return valid.size === 0 || valid.has(value) ? value : undefined;
  };
}

/** A reply that cannot be made fails only when it is asked for, as in PyVISA-sim, so that the rest of a file serves. */
function readReplier(entry: Entry | undefined): Replier {
  if (!entry) return () => undefined;
  const text = stripped(entry);
  if (isRandom(text)) {
    const replies = randomReplies(entry, text);
    return (_value, _channel, random) => toWire(replies(random));
  }
  const template = parseTemplate(text);
  return (value, channel) => {
    const reply = format(entry.accept(template), value, channel);
    if (reply !== undefined) return toWire(reply);
    throw entry.refuse(`${quote(text)} cannot format the value ${quote(str(value))}. Give the property specs.`);
  };
}

function readSetter(entry: Entry): Setter {
  const query = entry.required('q');
  const [reply, complaint] = [entry.optional('r'), entry.optional('e')].map((text) => text && encode(text));
  return { pattern: query.accept(compilePattern(query.accept(parseTemplate(stripped(query))))), reply, complaint };
}

export function readProperty(entry: Entry): Property {
  const validate = readSpecs(entry.section('specs'));
  const written = entry.section('default');
  const initial = validate(written.text());
  if (initial === undefined)
    throw written.refuse(`The specs of ${quote(entry.name)} do not allow its default, ${quote(written.text())}.`);
  const [getter, setter] = [entry.optional('getter'), entry.optional('setter')];
  return {
    initial,
    validate,
    getter: getter && { query: getter.required('q'), reply: readReplier(getter.optional('r')) },
    setter: setter && readSetter(setter),
  };
}
