import { Subscription } from 'rxjs';
import { inMarbleTime } from './time.js';

/** One listener serves all, since Node warns of more than ten. */
const waiting = new Set<() => void>();

function runAll(): void {
  for (const run of [...waiting]) run();
}

/** Runs the work once, when the process has nothing left to do. In marble time it never runs. */
export function beforeExit(work: () => void): Subscription {
  const subscription = new Subscription(() => {
    if (waiting.delete(run) && waiting.size === 0) process.off('beforeExit', runAll);
  });
  function run(): void {
    subscription.unsubscribe();
    work();
  }
  if (!inMarbleTime() && waiting.add(run).size === 1) process.on('beforeExit', runAll);
  return subscription;
}
