import type { Fault } from '../../contract/contract.js';
import { quote, toBytes, toText } from '../../ieee488/bytes.js';
import { MAV } from '../../ieee488/status-byte.js';
import type { Firmware, Port } from '../instrument.js';
import type { Definition } from './definition.js';
import { Responder } from './responder.js';
import type { Wire } from './text.js';
import { Refusal } from './yaml-file.js';

const LONGEST_MESSAGE = 16 * 2 ** 20;
const MOST_UNREAD = 100_000;
const MOST_UNREAD_BYTES = 256 * 2 ** 20;

/** A repeatable series spread evenly from 0 to 1, so that a test gets the same readings each time. */
function uniform(seed: number): () => number {
  let state = seed;
  return () => {
    state = (Math.imul(state, 0x2c9277b5) + 0xac564b05) >>> 0;
    return state / 2 ** 32;
  };
}

/** Puts a definition on the bus. Replies queue up, and each ends with the device's terminator and EOI. */
export class PyvisaFirmware implements Firmware {
  readonly #port: Port;
  readonly #definition: Definition;
  readonly #responder: Responder;
  #input: Wire = '';
  /** The end of the input, kept apart so that a message in many slices is not read again for each. */
  #tail: Wire = '';
  /** What has been queued since the output was last empty. */
  #unread = { replies: 0, bytes: 0 };

  constructor(port: Port, definition: Definition, seed: number) {
    this.#port = port;
    this.#definition = definition;
    this.#responder = new Responder(definition, uniform(seed));
  }

  receive(bytes: Uint8Array, eoi: boolean): Fault | undefined {
    try {
      this.#gather(bytes, eoi);
      return undefined;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#take();
      return { code: 'EARG', reason: error.message };
    }
  }

  serialPoll(): number {
    return this.#port.hasOutput ? MAV : 0;
  }

  clear(): void {
    this.#take();
    this.#port.discard();
  }

  #take(): Wire {
    const input = this.#input;
    this.#input = this.#tail = '';
    return input;
  }

  #gather(bytes: Uint8Array, eoi: boolean): void {
    const { queryEnd, place } = this.#definition;
    if (this.#input.length + bytes.length > LONGEST_MESSAGE)
      throw new Refusal(`A message to this simulated device is limited to ${LONGEST_MESSAGE} bytes.`);
    const text = toText(bytes);
    this.#input += text;
    this.#tail = (this.#tail + text).slice(-queryEnd.length - 1);
    if (queryEnd === '' ? eoi : this.#tail.endsWith(queryEnd))
      this.#carryOut(this.#take().slice(0, -queryEnd.length || undefined));
    else if (eoi && /[\r\n]$/.test(this.#tail))
      throw new Refusal(`${place}: The device's messages end in ${quote(queryEnd)}. Set writeTermination to that.`);
  }

  #carryOut(message: Wire): void {
    const { delimiter, replyEnd } = this.#definition;
    if (!this.#port.hasOutput) this.#unread = { replies: 0, bytes: 0 };
    for (const command of delimiter === '' ? [message] : message.split(delimiter)) {
      const reply = this.#responder.respond(command);
      if (reply === undefined) continue;
      if (++this.#unread.replies > MOST_UNREAD || (this.#unread.bytes += reply.length) > MOST_UNREAD_BYTES)
        throw new Refusal(
          `Unread replies are limited to ${MOST_UNREAD} and ${MOST_UNREAD_BYTES} bytes. Read them, or call clear().`,
        );
      this.#port.send(toBytes(reply + replyEnd), true);
    }
  }
}
