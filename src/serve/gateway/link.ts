import type { Read, Write } from '../../contract/contract.js';
import type { Address } from '../../ieee488/address.js';
import type { Call } from './call.js';

/** Bytes for a client. `eoi` is whether the last is known to end the message. */
export interface Reply {
  readonly error: number;
  readonly data: Uint8Array;
  readonly eoi: boolean;
}

export interface Written {
  readonly error: number;
  readonly size: number;
}

export interface DocmdRequest {
  readonly cmd: number;
  readonly networkOrder: boolean;
  readonly dataSize: number;
  readonly data: Uint8Array;
}

/** What a link leads to. A method that is missing is "not supported"; one that fails throws a `Refusal`. */
export interface Endpoint {
  write(call: Call, write: Write): Written | Promise<Written>;
  read(call: Call, read: Read): Reply | Promise<Reply>;
  readStb?(call: Call): Promise<number>;
  trigger?(call: Call): Promise<unknown>;
  clear?(call: Call): Promise<unknown>;
  remote?(call: Call): Promise<unknown>;
  local?(call: Call): Promise<unknown>;
  docmd?(call: Call, request: DocmdRequest): Promise<Uint8Array>;
  close?(): void;
}

/** An instrument, the interface, or the gateway as an instrument of its own. */
export type Place = Address | 'interface' | 'gateway';

export interface Link {
  readonly id: number;
  /** Its connection. */
  readonly client: { readonly address: string };
  readonly place: Place;
  readonly endpoint: Endpoint;
  /** The call under way. */
  call: Call | undefined;
}
