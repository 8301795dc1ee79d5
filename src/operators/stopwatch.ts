import { asyncScheduler } from 'rxjs';
import { now } from '../driver/time.js';

/** Whether RxJS's timers are Node's own. `TestScheduler.run` replaces them with numbered ones. */
function inRealTime(): boolean {
  const action = asyncScheduler.schedule(() => undefined, 1);
  const { id } = action as { id?: unknown };
  action.unsubscribe();
  return typeof id === 'object';
}

/** A stopwatch in milliseconds that ignores the setting of the wall clock, and is virtual in marble time. */
export function startStopwatch(): () => number {
  const clock = inRealTime() ? () => Number(process.hrtime.bigint()) / 1e6 : now;
  const start = clock();
  return () => clock() - start;
}
