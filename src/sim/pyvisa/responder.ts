import type { Answer, Channels, Component, Definition } from './definition.js';
import type { Property } from './property.js';
import { type Fields, str, type Value } from './python-value.js';
import { fromWire, type Wire } from './text.js';

/** What a known command gave: a reply, or none. */
interface Outcome {
  readonly reply: Wire | undefined;
}

/** A setter's only field is its value. With more, or with names, the value is all of them. */
const valueOf = (fields: Fields): Value => (fields.size === 1 ? fields.get('0') : undefined) ?? fields;

/** The state of one device, and its answer to each command. The order of matching is PyVISA-sim's. */
export class Responder {
  readonly #definition: Definition;
  readonly #random: () => number;
  /** What has been set, by property and channel. */
  readonly #values = new Map<Property, Map<string | undefined, Value>>();
  /** How many command errors there have been, and how many of them each register and queue has reported. */
  #errors = 0;
  readonly #reported = new Map<Wire, number>();

  constructor(definition: Definition, random: () => number) {
    this.#definition = definition;
    this.#random = random;
  }

  /** The reply to one command, less the terminator. Throws a `Refusal` if the definition cannot make it. */
  respond(command: Wire): Wire | undefined {
    const device = this.#definition;
    const outcome =
      this.#answer(device.answers.get(command)) ??
      this.#report(command) ??
      this.#set(device, command) ??
      this.#askChannels(command) ??
      this.#commandError();
    return outcome.reply;
  }

  #commandError(): Outcome {
    this.#errors++;
    return { reply: this.#definition.errors.reply };
  }

  #valueOf(property: Property, channel?: string): Value {
    return this.#values.get(property)?.get(channel) ?? property.initial;
  }

  #answer(answer: Answer | undefined, channel = answer?.channel): Outcome | undefined {
    if (!answer) return undefined;
    const value = answer.property ? this.#valueOf(answer.property, channel) : '';
    return { reply: answer.reply(value, channel, this.#random) };
  }

  /** Reading clears a register, and takes one entry from a queue. */
  #report(command: Wire): Outcome | undefined {
    const { registers, queues } = this.#definition.errors;
    const [bits, queue] = [registers.get(command), queues.get(command)];
    if (bits === undefined && !queue) return undefined;
    const reported = this.#reported.get(command) ?? 0;
    const pending = reported < this.#errors;
    if (pending) this.#reported.set(command, bits === undefined ? reported + 1 : this.#errors);
    if (bits !== undefined) return { reply: String(pending ? bits : 0) };
    return { reply: (pending ? queue?.entry : undefined) ?? queue?.empty };
  }

  #store(property: Property, given: Value, channel?: string): boolean {
    const value = property.validate(given);
    if (value === undefined) return false;
    this.#values.set(
      property,
      (this.#values.get(property) ?? new Map<string | undefined, Value>()).set(channel, value),
    );
    return true;
  }

  /** A value that one setter's specs refuse goes on to the next setter, unless it has a complaint. */
  #set({ properties }: Component, command: Wire): Outcome | undefined {
    const text = fromWire(command);
    for (const property of properties.values()) {
      const { setter } = property;
      const fields = setter?.pattern(text);
      if (!setter || !fields) continue;
      if (fields.size === 0 || this.#store(property, valueOf(fields))) return { reply: setter.reply };
      if (setter.complaint !== undefined) return { reply: setter.complaint };
    }
    return undefined;
  }

  /** A channel's setter turns its value to text first, and a value that it refuses is an error at once. */
  #setChannel({ properties }: Component, command: Wire, selected: string | undefined): Outcome | undefined {
    const text = fromWire(command);
    for (const property of properties.values()) {
      const { setter } = property;
      const fields = setter?.pattern(text);
      if (!setter || !fields) continue;
      const named = fields.get('ch_id');
      const value = named === undefined && fields.size > 0 ? valueOf(fields) : fields.get('0');
      const channel = named === undefined ? selected : str(named);
      if (value === undefined || this.#store(property, str(value), channel)) return { reply: setter.reply };
      return setter.complaint === undefined ? this.#commandError() : { reply: setter.complaint };
    }
    return undefined;
  }

  #askChannel(channels: Channels, command: Wire): Outcome | undefined {
    const { answers, ids, selector } = channels;
    if (!selector) return this.#answer(answers.get(command)) ?? this.#setChannel(channels, command, ids.at(-1));
    const selected = str(this.#valueOf(selector));
    if (!ids.includes(selected)) return undefined;
    return this.#answer(answers.get(command), selected) ?? this.#setChannel(channels, command, selected);
  }

  /** PyVISA-sim takes a channel's empty reply for no match. */
  #askChannels(command: Wire): Outcome | undefined {
    for (const channels of this.#definition.channels) {
      const outcome = this.#askChannel(channels, command);
      if (outcome && outcome.reply !== '') return outcome;
    }
    return undefined;
  }
}
