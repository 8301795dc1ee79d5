import { firstValueFrom } from 'rxjs';
import { adapterIdentity } from '../../board/serving.js';
import type { Board, Capabilities, Device } from '../../index.js';
import { codeOf, messageOf } from '../failure.js';
import { stopping } from '../stop.js';
import { type Step, STEPS, type Subject } from './steps.js';

export interface Result {
  readonly step: string;
  readonly verdict: 'pass' | 'fail' | 'skip';
  /** What was seen, or else the cause and the remedy. */
  readonly detail: string;
}

export interface Adapter {
  readonly adapter: string;
  readonly capabilities: Capabilities;
}

/** Who is told of the test as it goes. */
export interface Reporter {
  opened(adapter: Adapter): Promise<void>;
  ended(result: Result): Promise<void>;
}

const failure = ({ name: step, essential }: Step, error: unknown): Result =>
  codeOf(error) === 'ECAP' && !essential
    ? { step, verdict: 'skip', detail: messageOf(error).replace(/^.*? failed with ECAP: /, '') }
    : { step, verdict: 'fail', detail: messageOf(error) };

/** Opens the board and takes the steps in order. */
export async function runSteps(board: Board, device: Device, timeout: number, reporter: Reporter): Promise<void> {
  let capabilities: Capabilities;
  try {
    capabilities = await firstValueFrom(board.capabilities$);
  } catch (error) {
    stopping.throwIfAborted();
    return reporter.ended({ step: 'open', verdict: 'fail', detail: messageOf(error) });
  }
  await reporter.opened({ adapter: adapterIdentity(board) ?? 'unknown', capabilities });
  await reporter.ended({ step: 'open', verdict: 'pass', detail: 'the board is online' });

  const subject: Subject = { device, capabilities, timeout, identity: '', mask: 0, queryTime: 0 };
  let obstacle: string | undefined;
  for (const step of STEPS) {
    const { name, essential } = step;
    const result: Result = obstacle
      ? { step: name, verdict: 'skip', detail: `Not tried, since the ${obstacle} step failed.` }
      : await step.run(subject).then(
          (detail) => ({ step: name, verdict: 'pass', detail }),
          (error: unknown) => failure(step, error),
        );
    stopping.throwIfAborted();
    if (essential && result.verdict === 'fail') obstacle = name;
    await reporter.ended(result);
  }
}
