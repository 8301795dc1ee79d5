import { numberWhere, parseValue } from '../../support/check.js';
import { quote } from '../../ieee488/bytes.js';
import { type Property, readProperty, type Replier } from './property.js';
import { format } from './python-format.js';
import { parseTemplate } from './template.js';
import { encode, isRandom, randomReplies, toWire, type Wire } from './text.js';
import { type Entry, ENTRY_SIZE } from './yaml-file.js';

/** A dialogue or a getter. */
export interface Answer {
  readonly reply: Replier;
  readonly property?: Property;
  readonly channel?: string;
}

export interface Component {
  readonly answers: ReadonlyMap<Wire, Answer>;
  readonly properties: ReadonlyMap<string, Property>;
}

export interface Channels extends Component {
  readonly ids: readonly string[];
  /** The device's property that names the channel, where a command does not. */
  readonly selector: Property | undefined;
}

/** What a command error does. Only that kind of error arises, as in PyVISA-sim. */
export interface ErrorHandling {
  readonly reply: Wire | undefined;
  /** The bits that it sets in the register behind each query. */
  readonly registers: ReadonlyMap<Wire, number>;
  readonly queues: ReadonlyMap<Wire, { readonly entry: Wire | undefined; readonly empty: Wire }>;
}

/** A device of a PyVISA-sim file, checked and with no state. */
export interface Definition extends Component {
  readonly place: string;
  readonly delimiter: Wire;
  readonly queryEnd: Wire;
  readonly replyEnd: Wire;
  readonly errors: ErrorHandling;
  readonly channels: readonly Channels[];
}

/** Counts so many characters towards the limit on expansion, or throws. */
export type Spend = (entry: Entry, size: number) => void;

const BITS = numberWhere('a whole number from 0', (bits) => Number.isSafeInteger(bits) && bits >= 0);

/** The texts of the error section keep their spaces. */
const verbatim = (entry: Entry): Wire => encode(entry, entry.text());

function readErrors(entry: Entry | undefined): ErrorHandling {
  if (!entry || typeof entry.content === 'string')
    return { reply: entry && verbatim(entry), registers: new Map(), queues: new Map() };
  const commandError = <T>(holder: Entry, read: (entry: Entry) => T): T | undefined => {
    const found = holder.optional('command_error');
    return found && read(found);
  };
  const byQuery = <T>(key: string, read: (item: Entry) => T): Map<Wire, T> =>
    new Map(
      entry
        .section(key)
        .list()
        .map((item) => [verbatim(item.required('q')), read(item)]),
    );
  const readBits = (bits: Entry): number => bits.accept(parseValue('command_error', BITS, Number(bits.text())));

  // Of several registers that name the error, only the last is set.
  const flagged = entry
    .section('status_register')
    .list()
    .findLast((item) => item.optional('command_error'));
  return {
    reply: commandError(entry.section('response'), verbatim),
    registers: byQuery('status_register', (item) => (item === flagged ? (commandError(item, readBits) ?? 0) : 0)),
    queues: byQuery('error_queue', (item) => ({
      entry: commandError(item, verbatim),
      empty: verbatim(item.required('default')),
    })),
  };
}

function readDialogue(entry: Entry | undefined): Replier {
  const reply = entry && encode(entry);
  if (!entry || reply === undefined || !isRandom(reply)) return () => reply;
  const replies = randomReplies(entry, reply);
  return (_value, _channel, random) => replies(random);
}

interface Parts {
  readonly properties: ReadonlyMap<string, Property>;
  /** Each query and its answer, the winner of two equal ones last. */
  readonly queries: readonly (readonly [Entry, Answer])[];
}

function readParts(entry: Entry): Parts {
  const bases = entry.section('bases');
  if (bases.list().length > 0) throw bases.refuse('PyVISA-sim has no working "bases". Use a YAML alias instead.');
  const properties = new Map([...entry.section('properties').mapping()].map(([name, it]) => [name, readProperty(it)]));
  const getters = [...properties.values()].flatMap((property) =>
    property.getter ? [[property.getter.query, { reply: property.getter.reply, property }] as const] : [],
  );
  const dialogues = entry.section('dialogues').list();
  return {
    properties,
    queries: [
      ...getters,
      ...dialogues.map((it) => [it.required('q'), { reply: readDialogue(it.optional('r')) }] as const),
    ],
  };
}

const answersOf = ({ queries }: Parts): Map<Wire, Answer> =>
  new Map(queries.map(([query, answer]) => [encode(query), answer]));

/** Each query once for each channel. A query that names no channel is the first channel's. */
function answersByChannel({ queries }: Parts, ids: readonly string[], spend: Spend): Map<Wire, Answer> {
  const answers = new Map<Wire, Answer>();
  const templates = queries.map(([query, answer]) => ({
    query,
    answer,
    template: query.accept(parseTemplate(encode(query))),
  }));
  for (const channel of ids.toReversed())
    for (const { query, answer, template } of templates) {
      const named = template.every((part) => typeof part === 'string' || part.name === 'ch_id');
      spend(query, ENTRY_SIZE + query.size + template.length * channel.length);
      const written = named ? format(template, '', toWire(channel)) : undefined;
      if (written === undefined) throw query.refuse(`${quote(query.text())} may hold no field but {ch_id}.`);
      answers.set(written, { ...answer, channel });
    }
  return answers;
}

function readChannels(entry: Entry, device: Parts, resource: Entry, spend: Spend): Channels {
  const chosen = resource.section('channel_ids').section(entry.name).list();
  const ids = (chosen.length > 0 ? chosen : entry.section('ids').list()).map((id) => id.text());
  const parts = readParts(entry);
  const { properties } = parts;
  if (entry.optional('can_select')?.text().toLowerCase() !== 'false')
    return { ids, properties, selector: undefined, answers: answersByChannel(parts, ids, spend) };
  const selector = device.properties.get('selected_channel');
  if (!selector) throw entry.refuse('With can_select: False, the device needs a property named selected_channel.');
  return { ids, properties, selector, answers: answersOf(parts) };
}

export function readDefinition(entry: Entry, resource: Entry, spend: Spend): Definition {
  spend(resource, entry.size);
  const [, ends] = [...entry.section('eom').mapping()].findLast(([kind]) => /^GPIB INSTR$/i.test(kind)) ?? [];
  const parts = readParts(entry);
  return {
    place: (ends ?? entry).place,
    delimiter: toWire(entry.optional('delimiter')?.text() ?? ';'),
    queryEnd: ends ? encode(ends.required('q')) : '\n',
    replyEnd: ends ? encode(ends.section('r')) : '\n',
    errors: readErrors(entry.optional('error')),
    properties: parts.properties,
    answers: answersOf(parts),
    channels: [...entry.section('channels').mapping().values()].map((it) => readChannels(it, parts, resource, spend)),
  };
}
