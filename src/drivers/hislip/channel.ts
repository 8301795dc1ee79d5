import { quote } from '../../ieee488/bytes.js';
import { encode, type Message, Parser, type Part, Type } from '../../protocols/hislip/messages.js';
import type { PortFailure } from '../single/port.js';
import { type Endpoint, linkLost, showEndpoint, Tcp } from '../single/tcp.js';

const FIRST_VENDOR_TYPE = 128;
const POORLY_FORMED_HEADER = 1;
const Refusal = { type: 1, vendorType: 3 } as const;
const KNOWN_TYPES: ReadonlySet<number> = new Set(Object.values(Type));

const ERRORS: Readonly<Record<number, readonly string[]>> = {
  [Type.FatalError]: ['an error', 'a bad header', 'a missing channel', 'a bad opening', 'too many clients'],
  [Type.Error]: [
    'an error',
    'an unknown message',
    'an unknown control code',
    "an unknown vendor's message",
    'too long a message',
  ],
};

/** An Error or a FatalError, as a sentence. */
export const describeError = ({ type, control, payload }: Message): string =>
  `The HiSLIP server reports ${ERRORS[type]?.[control] ?? `its error ${control}`}${payload.length > 0 ? `: ${quote(payload, 256)}` : ''}.`;

/** One of a session's two connections. */
export class Channel {
  readonly tcp: Tcp;
  readonly #parser = new Parser();
  readonly #awaited = new Map<number, (answer: Message) => void>();

  /** `unasked` gets each message that answers no `ask`. */
  constructor(
    endpoint: Endpoint,
    private readonly unasked: (part: Part) => void,
    private readonly lost: (failure: PortFailure) => void,
  ) {
    const receive = (bytes: Uint8Array): void => {
      for (const part of this.#parser.parse(bytes)) this.#dispatch(part);
      if (!this.#parser.broken) return;
      this.#complain(Type.FatalError, POORLY_FORMED_HEADER);
      lost(linkLost(`What came from ${showEndpoint(endpoint)} is not HiSLIP. Check the port.`));
    };
    this.tcp = new Tcp(endpoint, receive, lost);
  }

  /** Sends a message, and gives the next one of that type, or the Error that comes in its place. It never rejects. */
  ask(message: Uint8Array, answer: number): Promise<Message> {
    void this.tcp.send(message);
    return new Promise((resolve) => this.#awaited.set(answer, resolve));
  }

  #dispatch(part: Part): void {
    const { type } = part;
    const key = type === Type.Error ? (this.#refused() ?? type) : type;
    const resolve = this.#awaited.get(key);
    this.#awaited.delete(key);
    if (resolve) resolve(part);
    else if (type === Type.FatalError) this.lost(linkLost(describeError(part)));
    else if (KNOWN_TYPES.has(type)) this.unasked(part);
    else this.#complain(Type.Error, type < FIRST_VENDOR_TYPE ? Refusal.type : Refusal.vendorType);
  }

  /** The answer in whose place an Error comes. One that crosses a clear belongs to an earlier query. */
  #refused(): number | undefined {
    return [...this.#awaited.keys()].find((type) => type !== Type.DeviceClearAcknowledge);
  }

  #complain(type: number, code: number): void {
    if (!this.tcp.stalled) void this.tcp.send(encode(type, code));
  }
}
