import type { TestContext } from 'vitest';
import { openBoard } from 'rx-gpib';
import { builtInBench, type SimulatedBus } from 'rx-gpib/sim';
import { Descriptors } from '../../src/cli/ibic/descriptors.js';
import { Session } from '../../src/cli/ibic/session.js';
import { quote } from '../../src/ieee488/bytes.js';
import { commandNames } from '../../src/ieee488/messages.js';

/** A session on a simulated bus, without a process. */
export function ibic({ onTestFinished }: TestContext, bus: SimulatedBus = builtInBench()) {
  const board = openBoard(bus.board());
  onTestFinished(() => board.close());
  let seen = { out: [] as string[], hints: [] as string[], wire: [] as string[] };
  bus.trace$.subscribe(({ atn, bytes, eoi }) =>
    seen.wire.push(atn ? commandNames(bytes).join(' ') : quote(bytes) + (eoi ? ' EOI' : '')),
  );
  bus.lineChanges$.subscribe(
    ({ line, asserted }) => line !== 'SRQ' && seen.wire.push(`${line}${asserted ? '+' : '-'}`),
  );
  const session = new Session(new Descriptors(board, 0), {
    print: async (line) => void seen.out.push(line),
    note: (line) => seen.hints.push(line),
  });

  /** Runs the lines, and gives what the last one printed and put on the wire. */
  async function type(...lines: string[]) {
    for (const line of lines) {
      seen = { out: [], hints: [], wire: [] };
      await session.run(line);
    }
    return { out: seen.out.join('\n'), hints: seen.hints, wire: seen.wire.join(' ') };
  }
  return { session, type };
}
