import { bystander } from '../../support/listeners.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/**
 * Runs `last` before a signal ends the process, until the returned function is called. A signal that the program handles
 * is left to it, and its listeners do not see this one: some end the process only if they are alone.
 */
export function beforeFatalSignal(last: () => void): () => void {
  let wanted = true;
  const listener = (signal: NodeJS.Signals): void => {
    const fatal = process.listenerCount(signal) === 1;
    // It listens on meanwhile, since npm passes on a Ctrl-C that the terminal has delivered too.
    if (fatal) last();
    process.off(signal, listener);
    if (fatal) process.kill(process.pid, signal);
    else process.nextTick(listen, signal);
  };
  const listen = (signal: NodeJS.Signals): void => {
    if (wanted) process.prependListener(signal, bystander(listener));
  };
  // Windows cannot raise these again.
  if (process.platform !== 'win32') SIGNALS.forEach(listen);
  return () => {
    wanted = false;
    for (const signal of SIGNALS) process.off(signal, listener);
  };
}
