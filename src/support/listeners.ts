// Whether the program handles a signal or an uncaught error itself, or only libraries that tidy up are listening.

const bystanders = new WeakSet<object>();

/** Marks a listener that leaves the end of the process to any other. */
export function bystander<Listener extends object>(listener: Listener): Listener {
  bystanders.add(listener);
  return listener;
}

interface Counter {
  readonly count?: number;
}

/** The package signal-exit, which progress bars and prompts use, listens in the same way. Versions 3 and 4 count apart. */
function signalExitListeners(): number {
  const counters: unknown[] = [
    Reflect.get(process, '__signal_exit_emitter__'),
    Reflect.get(globalThis, Symbol.for('signal-exit emitter')),
  ];
  return counters.reduce<number>((sum, counter) => sum + ((counter as Counter | undefined)?.count ?? 0), 0);
}

export function handledByProgram(event: NodeJS.Signals | 'uncaughtException'): boolean {
  const others = (process as NodeJS.EventEmitter).listeners(event).filter((listener) => !bystanders.has(listener));
  return others.length > (event === 'uncaughtException' ? 0 : signalExitListeners());
}
