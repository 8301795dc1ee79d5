// The words in which a ledger is told what happened, and in which it answers. The rules are in ledger.ts.
import type { Settings } from '../options.js';

/** How to find the end of a reply. */
export interface Shape {
  readonly termination: string;
  /** It may be a block, in which a byte that looks like the termination ends nothing. */
  readonly binary?: boolean | undefined;
  /** It is whatever follows a read of a given length, so it need have no end, nor even a start. */
  readonly unmarked?: boolean | undefined;
  /** So many `more` messages follow it, or with Infinity all until silence, each within `gap` ms of the one before. */
  readonly burst?: { readonly more: number; readonly gap: number } | undefined;
}

/** What an operation that waits for a reply expects of it. */
export interface Expectation {
  readonly shape: Shape;
  readonly until: number;
  readonly recover: Settings['recover'];
}

/** How to know the device's answer to `*SRE?`. Replies come in order, so nothing older can come after that answer. */
export interface Landmark {
  /** The mask that was in force. The user's own counts too, and so does the 0 of a power cycle. */
  readonly ours: number;
  readonly users: number;
  /** How long the device took over that question before. */
  readonly answerTime: number;
}

export interface Question extends Expectation {
  readonly asker: 'user' | 'library';
  /** The query, if sending it again asks for the same reply. */
  readonly message?: Uint8Array | undefined;
  readonly landmark?: Landmark | undefined;
}

/** What an operation is about to do. A `'stream'` is a read that passes its bytes on as they come. */
export interface Intent {
  readonly kind: 'query' | 'write' | 'trigger' | 'read' | 'stream';
  readonly message?: Uint8Array | undefined;
  readonly settings: Pick<Settings, 'timeout' | 'recover' | 'readTermination'>;
}

/** Reading the oldest owed reply, which may take `until` then to begin. */
export interface Drop {
  readonly action: 'drop';
  readonly until: number;
  /** If it does not come: nothing is owed any more, or it still is, or it still is and the operation fails. */
  readonly silence: 'forget' | 'keep' | 'fail';
  /** The operation goes on soon, even if the reply has not ended by then. */
  readonly hurried?: boolean;
}

/** What has to be done first. After any step but `'go'` and `'refuse'`, the ledger is asked again. */
export type Step = Drop | { readonly action: 'go' | 'refuse' | 'clear' | 'askLandmark' };

/** How many writes and triggers have gone to any device of a board. Each may have changed what the others measure. */
export interface Changes {
  count: number;
}
