import { type Either, getOrElse, isRight, left, right } from 'fp-ts/lib/Either.js';
import * as t from 'io-ts';
import { textCodec, type TextCodec, unpad } from './codec.js';
import { splitHeader } from './header.js';
import { parseNumber } from './number.js';
import { unquote } from './string.js';

/** The answer to `*IDN?`. */
export interface Identity {
  /** The first field. */
  readonly manufacturer: string;
  /** The second field. */
  readonly model: string;
  /** `'0'` if the instrument does not know its own. */
  readonly serial: string;
  /** The fourth field and any after it. */
  readonly firmware: string;
}

const HEADER = /^:?\*?IDN +/i;
/** What follows the comma in a company's name. */
const LEGAL_FORM =
  /^(?:Inc|Incorporated|Ltd|Limited|LLC|Co|Corp|Corporation|GmbH|L\.L\.C|S\.A|S\.p\.A|B\.V|(?:Co|Pte|Pty)\.? ?Ltd)\.?$/i;

const unquoted = (text: string): string => (text.startsWith('"') ? getOrElse(() => text)(unquote(text)) : text);
const clean = (field: string): string => unquoted(unpad(field));
/** An instrument older than IEEE 488.2 sends its readings whatever it is asked. */
const isReading = (field: string): boolean => /\d\.\d/.test(field) && isRight(parseNumber(splitHeader(field).data));

function parseIdentity(text: string): Either<string, Identity> {
  const fields = unquoted(text.replace(HEADER, '')).split(',');
  const modelAt = fields.findIndex((field, index) => index > 0 && !LEGAL_FORM.test(unpad(field)));
  const [model, serial, ...rest] = modelAt < 0 ? [] : fields.slice(modelAt);
  const manufacturer = clean(fields.slice(0, modelAt).join(','));
  const named = /[A-DF-Z]/i.test(manufacturer) && !isReading(manufacturer);
  if (model === undefined || serial === undefined || rest.length === 0 || !named)
    return left('it is not a manufacturer, model, serial number and firmware. To get it as it is, give no codec.');
  return right({ manufacturer, model: clean(model), serial: clean(serial), firmware: clean(rest.join(',')) });
}

const shape = t.type({ manufacturer: t.string, model: t.string, serial: t.string, firmware: t.string });

/**
 * The four fields of `*IDN?`. Fewer are refused, since the text does not show which one is missing.
 *
 * A comma before `Inc.`, `Ltd.` and the like stays in the manufacturer's name. Fields after the fourth stay in
 * `firmware`. A list of readings is refused.
 */
export const identity: TextCodec<Identity> = textCodec<Identity>(
  'scpi.identity',
  shape.is,
  parseIdentity,
  ({ manufacturer, model, serial, firmware }) => [manufacturer, model, serial, firmware].join(','),
);
