import { Worker } from 'node:worker_threads';
import { beforeFatalSignal } from './ending.js';
import { HostError, type UsbHost } from './host.js';
import type { Answer, Question } from './messages.js';

/** A thread runs only built code, and this path leads to it from the source as well. */
const WORKER = new URL('../../../dist/drivers/usb/worker.js', import.meta.url);
const LONGEST_EXIT = 5000;

interface Waiting {
  readonly keepsAlive: boolean;
  readonly settle: (answer: Answer) => void;
}

/**
 * The machine's USB, on a thread of its own. An open device of the package `usb` keeps its thread alive for good, and
 * opening and claiming block it. The process is kept alive only while a call is under way that is sure to end.
 */
export function hostOnThread(): UsbHost {
  const exited = new Int32Array(new SharedArrayBuffer(Int32Array.BYTES_PER_ELEMENT));
  // A thread would inherit flags that are meant for the program, such as --input-type, and refuse them.
  const worker = new Worker(WORKER, { workerData: exited, execArgv: [] });
  const waiting = new Map<number, Waiting>();
  let lastId = 0;
  let holds = 0;
  let crash: string | undefined;

  const post = (question: Question): void => worker.postMessage(question);
  const receive = (answer: Answer): void => {
    const asker = waiting.get(answer.id);
    waiting.delete(answer.id);
    if (asker?.keepsAlive && --holds === 0) worker.unref();
    asker?.settle(answer);
  };
  const ask = <T>(method: keyof UsbHost, args: readonly unknown[], keepsAlive = true): Promise<T> =>
    new Promise((resolve, reject) => {
      const id = ++lastId;
      const settle = (answer: Answer): void =>
        'value' in answer ? resolve(answer.value as T) : reject(new HostError(answer.trouble, answer.detail));
      waiting.set(id, { keepsAlive, settle });
      if (keepsAlive && holds++ === 0) worker.ref();
      if (crash === undefined) post({ id, method, args });
      else receive({ id, trouble: 'other', detail: crash });
    });

  worker.on('message', receive).on('error', ({ message }: Error) => {
    crash = message;
    for (const id of waiting.keys()) receive({ id, trouble: 'other', detail: message });
  });
  worker.unref();
  const exit = (): void => {
    if (crash !== undefined) return;
    post({ id: 0, method: 'exit', args: [] });
    Atomics.wait(exited, 0, 0, LONGEST_EXIT);
  };
  process.once('exit', exit);

  /** The claims that the system would not tidy up by itself. */
  const needTidying = new Set<number>();
  let ignoreSignals = (): void => undefined;
  const claim: UsbHost['claim'] = async (handle, wish) => {
    await ask('claim', [handle, wish]);
    if (!wish.detach && wish.atExit.length === 0) return;
    if (needTidying.add(handle).size === 1) ignoreSignals = beforeFatalSignal(exit);
  };
  const release: UsbHost['release'] = (handle) => {
    if (needTidying.delete(handle) && needTidying.size === 0) ignoreSignals();
    return ask('release', [handle]);
  };

  return {
    list: () => ask('list', []),
    names: (...args) => ask('names', args),
    claim,
    transfer: (...args) => ask('transfer', args, args[2].timeout !== Infinity),
    cancel: (...args) => ask('cancel', args),
    clearHalt: (...args) => ask('clearHalt', args),
    ended: (...args) => ask('ended', args, false),
    release,
  };
}
