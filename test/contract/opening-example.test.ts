// Its timeout of 2 s is the README's, so it does not share an event loop with the other cases.
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { builtInBench } from 'rx-gpib/sim';
import { describe, it } from 'vitest';
import { SHORT_LIVED } from '../support/node.js';
import { BACK_ENDS } from './back-ends.js';

describe.concurrent('the opening example', () => {
  const program = fileURLToPath(new URL('opening-example.js', import.meta.url));

  for (const { name, can, attach } of BACK_ENDS.filter(({ inProcess }) => !inProcess))
    it(`${can.serialPoll ? 'runs and ends by itself' : 'is ECAP'}, on ${name}`, async ({ expect, onTestFinished }) => {
      const link = await attach(builtInBench());
      onTestFinished(async () => void (await link.close()));
      const target = typeof link.target === 'string' ? link.target : 'sim';
      const env = { ...process.env, NO_COLOR: '1', FORCE_COLOR: undefined, RX_GPIB_LIBRARY: link.library };
      const run = promisify(execFile)(process.execPath, [...SHORT_LIVED, program, target], { env, timeout: 110_000 });
      if (!can.serialPoll) return expect(run).rejects.toThrow('ECAP');
      const { stdout } = await run;
      const count = (address: number) =>
        stdout.match(new RegExp(`{ address: ${address}, volts: [-\\d.e]+ }`, 'g'))?.length;
      expect([count(22), count(23)]).toEqual([10, 10]);
    });
});
