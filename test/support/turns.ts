import { beforeEach } from 'vitest';

/** Lets only a few of a file's concurrent tests run at a time: on a busy machine, dozens of processes all time out. */
export function takeTurns(atOnce = 4): void {
  const waiting: (() => void)[] = [];
  let running = 0;
  beforeEach(async ({ onTestFinished }) => {
    if (++running > atOnce) await new Promise<void>((resolve) => waiting.push(resolve));
    onTestFinished(() => {
      running--;
      waiting.shift()?.();
    });
  }, 600_000);
}
