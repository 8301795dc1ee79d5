import { Subject } from 'rxjs';
import { clock } from '../../support/time.js';
import { RpcRefusal } from '../../protocols/rpc/client.js';
import { Accept, proceduresOf } from '../../protocols/rpc/messages.js';
import { MAX_PORT } from '../../protocols/rpc/portmap.js';
import { DEVICE_ABORT } from '../../protocols/vxi11/procedures.js';
import { GRACE, pause } from './attempt.js';
import type { Channel, Session } from './session.js';

const PING = proceduresOf(DEVICE_ABORT.program, DEVICE_ABORT.version)(0, {}, {});
const PROBE_LIMIT = 700;
/** The longest single read, in milliseconds, where nothing can end one early. */
export const UNABORTABLE_READ = 3000;

export const ABORT_FAILED = 'An abort was not carried out, so from now on a cancelled read may take 3 s to end.';

/** The abort channel of one server. What is learnt of it outlives a connection. */
export class Aborts {
  /** An abort has failed, and no more will be tried. */
  readonly failed$ = new Subject<undefined>();
  #reached = false;
  #failed = false;

  get work(): boolean {
    return this.#reached && !this.#failed;
  }

  /** A tunnel or a firewall may pass the core channel alone. */
  async probe(session: Session, { abortPort }: Channel): Promise<void> {
    this.#reached = false;
    if (abortPort === 0 || abortPort > MAX_PORT) return;
    const client = session.connect(abortPort, false);
    this.#reached = await client.call(PING, {}, PROBE_LIMIT).then(
      () => true,
      (error: unknown) => error instanceof RpcRefusal && error.status === Accept.PROC_UNAVAIL,
    );
    session.disconnect(client);
  }

  /**
   * Aborts until the read has ended, since an abort that overtakes its read does nothing. If that fails, the read runs
   * to its timeout: to close its connection would end the other devices' links too.
   *
   * @param due When the read will time out by itself.
   */
  async endRead(session: Session, { abortPort, lid }: Channel, ended: () => boolean, due: number): Promise<void> {
    const client = session.connect(abortPort, false);
    const patience = clock() + UNABORTABLE_READ;
    let answered = true;
    while (!ended() && answered && clock() < patience) {
      answered = await client.call(DEVICE_ABORT, { lid }, GRACE).then(
        () => true,
        () => false,
      );
      if (!ended()) await pause();
    }
    session.disconnect(client);
    // A read that is due but has not ended waits for another client, which is no fault of the abort.
    if (session.ended || (answered && (ended() || due < clock()))) return;
    this.#failed = true;
    this.failed$.next(undefined);
  }
}
