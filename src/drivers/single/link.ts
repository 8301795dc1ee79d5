import { NEVER, type Observable, throwError } from 'rxjs';
import type { Abort, Capabilities, Done, Exchange, Fault, Job, Link, Outcome } from '../../contract/contract.js';
import type { Read, Write } from '../../contract/contract.js';
import { addressesOf } from '../../contract/lower.js';
import { failed, NO_ABORT, succeeded } from '../../contract/outcome.js';
import { sameAddress } from '../../ieee488/address.js';
import { joinBytes } from '../../ieee488/bytes.js';
import type { GpibError } from '../../ieee488/errors.js';
import { Status } from '../../ieee488/status.js';
import { SOLE_ADDRESS } from '../resource.js';
import { Attempt } from './attempt.js';
import type { Inbox } from './inbox.js';
import { type Command, type Port, PortFailure } from './port.js';
import type { Questions } from './questions.js';
import type { RequestLine } from './request-line.js';

const LACKS = {
  bus: 'has one instrument and no bus',
  serialPoll: 'has no serial poll',
  clear: 'has no device clear',
  trigger: 'has no trigger message',
  remote: 'cannot be put in remote',
  local: 'cannot be returned to local',
  srq: 'does not tell of requests for service',
} as const;
const NOBODY: Fault = {
  code: 'ENOL',
  reason: `This link has one instrument, whose address is ${SOLE_ADDRESS.primary}.`,
};

export const asFault = (thrown: unknown): Fault =>
  thrown instanceof Error && 'reason' in thrown && 'code' in thrown
    ? (thrown as Fault)
    : { code: 'EDVR', reason: `The link failed: ${String(thrown)}.`, cause: thrown };

/** What an exchange has to show besides its write. */
interface Result {
  readonly pieces: Uint8Array[];
  ibsta: number;
  eoi?: boolean;
  holdsReply?: boolean;
}

/** What a port was opened with. */
interface Parts {
  readonly inbox: Inbox;
  readonly line: RequestLine;
  readonly questions: Questions;
  readonly warnings$: Observable<GpibError>;
  readonly close: () => Promise<void>;
}

/** The contract, met by a port to one instrument. */
export class SingleLink implements Link {
  readonly capabilities: Capabilities;
  readonly identity: string;
  readonly guessesEnds: boolean | undefined;
  readonly address = { primary: 0 };
  readonly events$ = NEVER;
  readonly warnings$: Observable<GpibError>;
  readonly #inbox: Inbox;
  readonly #line: RequestLine;
  readonly #questions: Questions;
  readonly #closePort: () => Promise<void>;
  #turn: Promise<unknown> = Promise.resolve();
  #attempt: Attempt | undefined;
  #loss: Fault | undefined;

  constructor(
    private readonly port: Port,
    { inbox, line, questions, warnings$, close }: Parts,
  ) {
    this.#inbox = inbox;
    this.#line = line;
    this.#questions = questions;
    this.#closePort = close;
    this.warnings$ = warnings$;
    this.identity = port.identity;
    this.guessesEnds = port.guessesEnds;
    if (port.requests === 'new') line.doubt();
    this.capabilities = {
      rawBus: false,
      srq: port.requests === 'none' ? 'none' : 'event',
      serialPoll: port.serialPoll !== undefined,
      parallelPoll: false,
      findListeners: false,
      abort: port.abort ?? true,
      deviceRole: false,
    };
  }

  perform({ calls }: Job, done: Done): Abort {
    done(calls.every(({ name }) => name === 'status' || name === 'ibonl') ? succeeded() : failed(this.#lack('bus')));
    return NO_ABORT;
  }

  exchange(exchange: Exchange, done: Done): Abort {
    const attempt = new Attempt(exchange.timeout);
    void this.#inTurn(attempt, (result) => this.#carryOut(exchange, attempt, result)).then(done);
    return () => attempt.abort();
  }

  watchStatus(): Observable<number> {
    return throwError(() => this.#lack('bus'));
  }

  watchLines(): Observable<number> {
    return throwError(() => this.#lack('bus'));
  }

  watchSrq(lastKnown = false): Observable<boolean> {
    if (this.port.requests === 'none') return throwError(() => this.#lack('srq'));
    return lastKnown ? this.#line.reasonToPoll$ : this.#line.level$;
  }

  close(closed: () => void): void {
    void this.#closePort().then(closed);
  }

  /** Ends the work under way. */
  lose(fault: Fault): void {
    this.#loss = { code: 'EDVR', reason: fault.reason, cause: fault.cause, transient: true };
    this.#attempt?.stop(new PortFailure(this.#loss));
  }

  #lack(what: keyof typeof LACKS): PortFailure {
    return new PortFailure({ code: 'ECAP', reason: `${this.identity} ${LACKS[what]}.` });
  }

  #inTurn(attempt: Attempt, work: (result: Result) => Promise<void>): Promise<Outcome> {
    const outcome = this.#turn.then(() => this.#run(attempt, work));
    this.#turn = outcome;
    return outcome;
  }

  async #run(attempt: Attempt, work: (result: Result) => Promise<void>): Promise<Outcome> {
    const result: Result = { pieces: [], ibsta: Status.CMPL | Status.CIC };
    let fault = this.#loss;
    this.#attempt = attempt;
    try {
      if (!fault) await work(result);
    } catch (thrown) {
      fault = this.#loss ?? asFault(thrown);
    }
    attempt.dispose();
    const { pieces, eoi, holdsReply } = result;
    const timedOut = fault instanceof PortFailure && fault.timedOut;
    const ibsta = result.ibsta | (timedOut ? Status.TIMO : 0) | (this.#line.level$.value ? Status.SRQI : 0);
    const parts = { ibsta, sent: attempt.sent, uncertain: attempt.uncertain, data: joinBytes(pieces), eoi, holdsReply };
    return fault ? failed(fault, parts) : succeeded(parts);
  }

  async #carryOut(exchange: Exchange, attempt: Attempt, result: Result): Promise<void> {
    if (!addressesOf(exchange).every((address) => sameAddress(address, SOLE_ADDRESS))) throw new PortFailure(NOBODY);
    if (exchange.kind === 'serialPoll') return this.#serialPoll(attempt, result);
    if (exchange.kind !== 'transfer') return this.#command(exchange.kind, attempt);
    const { write, read } = exchange;
    if (write) await this.#write(write, read !== undefined, attempt);
    if (!read) return;
    this.#inbox.awaited = true;
    try {
      await this.#read(read, attempt, result);
    } catch (thrown) {
      this.#questions.readFailed();
      throw thrown;
    } finally {
      this.#inbox.awaited = false;
    }
  }

  async #write(write: Write, awaited: boolean, attempt: Attempt): Promise<void> {
    const { port } = this;
    const inbox = this.#inbox;
    // What came before a query went out cannot answer it.
    if (awaited) inbox.dropWhole();
    if (this.#questions.endangers(write.data, awaited) || (awaited && !inbox.empty)) await this.#renew(attempt);
    try {
      await port.write(write, attempt);
    } catch (thrown) {
      this.#questions.writeFailed();
      throw thrown;
    } finally {
      if (attempt.sent > 0) this.#questions.wrote(write.data, awaited);
    }
  }

  async #renew(attempt: Attempt): Promise<void> {
    const { renew, requests } = this.port;
    if (!renew) return;
    await renew(attempt);
    this.#forgetReplies();
    if (requests === 'new') this.#line.doubt();
  }

  #forgetReplies(): void {
    this.#inbox.drop();
    this.#questions.forget();
  }

  async #read({ count, terminator, binary }: Read, attempt: Attempt, result: Result): Promise<void> {
    const { port } = this;
    const inbox = this.#inbox;
    const heedsEnds = !port.guessesEnds || (terminator === undefined && !binary);
    let wanted = count;
    /** True if that ends the read. */
    const takeReady = (): boolean => {
      while (wanted > 0 && !inbox.empty) {
        const { data, end } = inbox.take(wanted, terminator);
        if (data.length > 0) result.pieces.push(data);
        wanted -= data.length;
        if (!(end && heedsEnds) && (terminator === undefined || data.at(-1) !== terminator)) continue;
        result.ibsta |= Status.END;
        result.eoi = end && !port.guessesEnds;
        this.#questions.answered();
        return true;
      }
      return wanted === 0;
    };
    if (attempt.aborted) attempt.throwIfOver();
    while (!takeReady()) {
      attempt.throwIfOver();
      try {
        await (port.fetch?.({ count: wanted, terminator }, attempt) ?? attempt.waitUnlessAborted(inbox.arrival()));
      } catch (thrown) {
        if (takeReady()) return;
        throw thrown;
      }
    }
  }

  async #serialPoll(attempt: Attempt, result: Result): Promise<void> {
    const { serialPoll } = this.port;
    if (!serialPoll) throw this.#lack('serialPoll');
    result.pieces.push(Uint8Array.of(await this.#line.poll(() => serialPoll(attempt))));
    result.holdsReply = this.#inbox.holdsReply;
  }

  async #command(kind: Command, attempt: Attempt): Promise<void> {
    const command = this.port[kind];
    // Nothing else could end the wait for a clear that half a message, or `recover: 'clear'`, brings.
    if (!command && kind === 'clear' && this.port.renew && this.#questions.unsettled) return this.#renew(attempt);
    if (!command) throw this.#lack(kind);
    if (kind === 'trigger') this.#questions.triggered();
    await command(attempt);
    if (kind === 'clear') this.#forgetReplies();
  }
}
