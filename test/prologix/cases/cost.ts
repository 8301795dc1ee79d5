import { describe, it } from 'vitest';
import { legacyInstrument } from 'rx-gpib/sim';
import { ADAPTERS, ar488, get, LONG, meter, rig } from '../rig.js';
import type { serveAdapter } from '../support.js';

type Line = Awaited<ReturnType<typeof serveAdapter>>;

/** What has crossed the line since the last call. A round trip is the host's speaking after the adapter. */
function cost({ dialogue }: Line) {
  const said = dialogue.splice(0);
  const roundTrips = said.filter(([who], index) => who === 'host' && said[index - 1]?.[0] !== 'host').length;
  return { roundTrips, bytes: said.reduce((sum, [, text]) => sum + text.length, 0) };
}

describe.concurrent('the cost', () => {
  it.for(ADAPTERS)('of a plain query is 2 round trips and at most 100 bytes, on %s', async ([, make], context) => {
    const identity = 'ACME,DMM22,1,1.0';
    const { board, line } = await rig(context, make, { 22: meter(identity), 23: meter(identity) });
    for (const address of [22, 23, 22, 23]) await get(board.device(address).query('*IDN?', LONG));
    cost(line);
    for (const address of [23, 22, 22]) {
      context.expect(await get(board.device(address).query('*IDN?', LONG))).toBe(identity);
      const { roundTrips, bytes } = cost(line);
      context.expect(roundTrips).toBe(2);
      context.expect(bytes).toBeLessThanOrEqual(100);
    }
  });

  it('of a 10 kB write through an AR488 is 80 round trips and a tenth more bytes', async (context) => {
    const { board, line, firmware } = await rig(context, ar488(), {
      7: legacyInstrument({ otherwise: () => undefined }),
    });
    await get(board.device(7).write('x', LONG));
    cost(line);
    await get(board.device(7).write('x'.repeat(10_000), LONG));
    const { roundTrips, bytes } = cost(line);
    context.expect([roundTrips, firmware.overrun]).toEqual([80, 0]);
    context.expect(bytes).toBeLessThan(11_000);
  });
});
