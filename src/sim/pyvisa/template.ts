import { type Either, isLeft, left, right } from 'fp-ts/lib/Either.js';
import { quote } from '../../ieee488/bytes.js';

/** The part of a Python replacement field after the colon. What is not given is `''`, `0` or `undefined`. */
export interface Spec {
  readonly fill: string;
  readonly align: string;
  readonly sign: string;
  readonly alternate: boolean;
  readonly zero: boolean;
  readonly width: number;
  readonly grouping: string;
  readonly precision: number | undefined;
  readonly type: string;
}

/** A replacement field: `{name!conversion:spec}`. */
export interface Field {
  readonly name: string;
  readonly conversion: string;
  readonly spec: Spec;
}

/** A Python format string, as its literal text and its fields. */
export type Template = readonly (string | Field)[];

const MOST_FIELDS = 100;
const WIDEST = 1000;

const TOKEN = /\{\{|\}\}|\{[^{}]*\}|[{}]|[^{}]+/g;
const FIELD = /^\{([^!:]*)(?:!([rsa]))?(?::(.*))?\}$/s;
const SPEC = /^(?:(.)?([<>=^]))?([-+ ])?(#)?(0)?(\d+)?([,_])?(?:\.(\d+))?([bcdeEfFgGnosxX%])?$/su;

function parseField(token: string): Either<string, Field> {
  const [field, name = '', conversion = '', written = ''] = FIELD.exec(token) ?? [];
  const [spec, fill = '', align = '', sign = '', alternate, zero, width = 0, grouping = '', precision, type = ''] =
    SPEC.exec(written) ?? [];
  if (field === undefined || spec === undefined)
    return left(`${quote(token)} is not a Python format field such as {:.3f}. Write a literal brace twice.`);
  if (Math.max(Number(width), Number(precision ?? 0)) > WIDEST)
    return left(`${quote(token)} has a width or precision above the limit of ${WIDEST}.`);
  return right({
    name,
    conversion,
    spec: {
      ...{ fill, align, sign, grouping, type },
      alternate: alternate !== undefined,
      zero: zero !== undefined,
      width: Number(width),
      precision: precision === undefined ? undefined : Number(precision),
    },
  });
}

export function parseTemplate(text: string): Either<string, Template> {
  const parts: (string | Field)[] = [];
  let literal = '';
  for (const [token] of text.matchAll(TOKEN)) {
    if (token === '{{' || token === '}}') literal += token.charAt(0);
    else if (!/^[{}]/.test(token)) literal += token;
    else {
      const field = parseField(token);
      if (isLeft(field)) return field;
      if (parts.length >= 2 * MOST_FIELDS) return left(`It has more than the limit of ${MOST_FIELDS} fields.`);
      parts.push(literal, field.right);
      literal = '';
    }
  }
  return right([...parts, literal]);
}
