import { constants } from 'node:os';
import { Exit } from './failure.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
export type StopSignal = (typeof SIGNALS)[number];

/** Thrown to end the command as a signal asked. */
export class Interrupted extends Exit {
  constructor(readonly signal: StopSignal) {
    super(128 + constants.signals[signal]);
  }

  /** Dies of the signal itself, since a shell goes on with its script after a mere exit status. */
  raise(): void {
    if (process.platform === 'win32') process.exit(this.status);
    process.removeAllListeners(this.signal).kill(process.pid, this.signal);
  }
}

const handlers: ((signal: StopSignal) => void)[] = [];
const dispatch = (signal: StopSignal): void => handlers.at(-1)?.(signal);

/** Takes over Ctrl-C, SIGTERM and SIGHUP until the returned function is called. Only the latest handler hears them. */
export function onSignal(handler: (signal: StopSignal) => void): () => void {
  if (handlers.push(handler) === 1) for (const signal of SIGNALS) process.on(signal, dispatch);
  return () => {
    if (handlers.includes(handler)) handlers.splice(handlers.lastIndexOf(handler), 1);
    if (handlers.length === 0) for (const signal of SIGNALS) process.off(signal, dispatch);
  };
}

/** Resolves at the next Ctrl-C, SIGTERM or SIGHUP, for a command whose ordinary end that is. */
export const nextSignal = (): Promise<StopSignal> =>
  new Promise((resolve) => {
    const release = onSignal((signal) => {
      release();
      resolve(signal);
    });
  });

const stopper = new AbortController();

/** Aborted when the command must end early. The reason is an `Exit`. */
export const stopping: AbortSignal = stopper.signal;

/** Ends the command early, from anywhere: `withBoard` closes the board and throws the first reason given. */
export const stop = (reason: Exit): void => stopper.abort(reason);

/** The work's result, unless the command is stopped first. */
export function unlessStopped<T>(work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(stopping.reason as Exit);
    if (stopping.aborted) giveUp();
    stopping.addEventListener('abort', giveUp);
    void work.then(resolve, reject).finally(() => stopping.removeEventListener('abort', giveUp));
  });
}
