import type { Attempt } from './attempt.js';

/** One connection to an instrument. */
export interface Session {
  /** It never rejects: a failure goes to the `lost` that the session was made with, within a few seconds. */
  readonly ready: Promise<void>;
  close(): Promise<void>;
}

/** The session of a port that can connect anew. */
export class Sessions<S extends Session> {
  current: S;
  #closed = false;

  constructor(private readonly connect: () => S) {
    this.current = connect();
  }

  /** For `Port.renew`. The time that it takes is not the instrument's, so the attempt's clock starts afresh. */
  readonly renew = (attempt: Attempt): Promise<void> =>
    attempt.offTheClock(
      this.current.close().then(() => (this.#closed ? undefined : (this.current = this.connect()).ready)),
    );

  readonly close = (): Promise<void> => {
    this.#closed = true;
    return this.current.close();
  };
}
