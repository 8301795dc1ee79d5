import { BehaviorSubject, Observable, Subject, Subscription } from 'rxjs';
import { type Capabilities, type Driver, type Fault, type Link, OPEN } from '../contract/contract.js';
import { afterInBackground, clock } from '../support/time.js';
import { ERRORS, type ErrorDetails, GpibError } from '../ieee488/errors.js';
import type { ConnectionState } from './api.js';

const REOPEN_DELAY = { first: 50, longest: 2000 };

const isFault = (error: unknown): error is Fault =>
  typeof error === 'object' && error !== null && 'code' in error && Object.hasOwn(ERRORS, String(error.code));

/** What a driver failed with, as the error of one operation. */
export function explain(error: unknown, details: ErrorDetails): GpibError {
  if (error instanceof GpibError) return error;
  if (!isFault(error)) return new GpibError('EDVR', { ...details, reason: String(error), cause: error });
  const { code, transient, cause } = error;
  const { reason, remedy } = error.reason === undefined ? details : error;
  return new GpibError(code, {
    ...details,
    reason,
    remedy: remedy ?? error.remedy,
    cause,
    transient: details.transient ?? transient,
  });
}

/** The link to the back end: opened at once, and again after a loss. */
export class Connection {
  readonly state$ = new BehaviorSubject<ConnectionState>('opening');
  /** Why a link that was online is gone, as it happens. */
  readonly losses$ = new Subject<unknown>();
  link: Link | undefined;
  /** Those of the latest link. */
  capabilities: Capabilities | undefined;
  /** Why the last link was lost, or the last attempt to reopen it failed. */
  trouble: unknown;
  /** Whether the link has ever been online. Until then a failure is reported, not retried. */
  established = false;
  /** The deadline of the operation that has the link, or the latest of those that wait for it to open. */
  wantedUntil = 0;
  readonly #driver: Driver;
  readonly #changes$ = new Subject<Link | undefined>();
  readonly #failures$ = new Subject<unknown>();
  readonly #onLink: (link: Link) => Subscription;
  #attempt = new Subscription();
  #reopenDelay = REOPEN_DELAY.first;

  constructor(driver: Driver, onLink: (link: Link) => Subscription) {
    this.#driver = driver;
    this.#onLink = onLink;
  }

  /** The link, or `undefined` while there is none. It fails if the first opening does, and each subscriber tries anew. */
  readonly link$ = new Observable<Link | undefined>((subscriber) => {
    subscriber.add(this.#changes$.subscribe(subscriber));
    subscriber.add(this.#failures$.subscribe((failure) => subscriber.error(failure)));
    if (!this.established && this.state$.value === 'offline') this.open();
    else subscriber.next(this.link);
  });

  open(): void {
    const attempt = (this.#attempt = new Subscription());
    if (!this.established && this.state$.value !== 'opening') this.state$.next('opening');
    const opening$ = this.#driver[OPEN](() => this.wantedUntil - clock());
    attempt.add(
      opening$.subscribe({
        next: (link) => {
          attempt.add(this.#onLink(link));
          this.established = true;
          this.capabilities = link.capabilities;
          this.#reopenDelay = REOPEN_DELAY.first;
          this.#change(link, 'online');
        },
        error: (failure: unknown) => this.#fail(failure),
      }),
    );
  }

  close(closed: () => void): void {
    const { link } = this;
    this.link = undefined;
    this.#attempt.unsubscribe();
    const finish = (): void => {
      this.state$.next('closed');
      for (const stream of [this.state$, this.#changes$]) stream.complete();
      closed();
    };
    if (link) link.close(finish);
    else finish();
  }

  #change(link: Link | undefined, state: ConnectionState): void {
    this.link = link;
    if (this.state$.value !== state) this.state$.next(state);
    this.#changes$.next(link);
  }

  #fail(failure: unknown): void {
    const lost = this.link;
    this.trouble = failure;
    this.#attempt.unsubscribe();
    if (this.established) {
      this.#attempt = afterInBackground(this.#reopenDelay, () => this.open());
      this.#reopenDelay = Math.min(this.#reopenDelay * 2, REOPEN_DELAY.longest);
    }
    this.#change(undefined, 'offline');
    if (!this.established) this.#failures$.next(failure);
    if (!lost) return;
    this.losses$.next(failure);
    // The driver ends the work under way after it has reported the loss, and the link is closed after that.
    afterInBackground(0, () => lost.close(() => undefined));
  }
}
