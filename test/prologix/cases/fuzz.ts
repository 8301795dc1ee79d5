import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseAdapterAddress } from '../../../src/drivers/prologix/adapter.js';
import { parseProbe } from '../../../src/drivers/prologix/identify.js';
import { modelOf } from '../../../src/drivers/prologix/model.js';
import { piecesOf } from '../../../src/drivers/prologix/pieces.js';
import { toBytes, toText } from '../../../src/ieee488/bytes.js';
import { ADAPTERS, block, get, LONG, rig, talker } from '../rig.js';
import { scpi } from 'rx-gpib';

const VERSIONS = [
  'Prologix GPIB-ETHERNET Controller version 01.06.06.00',
  'AR488 GPIB controller, ver. 0.53.04, 13/04/2025',
];
const SEED = 488;

/** Any bytes, rich in what adapters say and treat specially. */
const noise = fc
  .array(
    fc.oneof(
      fc.uint8Array({ maxLength: 20 }).map(toText),
      fc.constantFrom(
        '\r\n',
        '\n',
        '\x1b',
        '++',
        '++ver\n',
        '0\r\n',
        '1\r\n',
        '64\r\n',
        '#15',
        '\x1d',
        '29',
        'Invalid parameter\r\n',
      ),
      fc.constantFrom(...VERSIONS.map((version) => `${version}\r\n`)),
    ),
    { maxLength: 10 },
  )
  .map((parts) => parts.join(''));

describe.concurrent('the parsers', () => {
  it('find the probe after any leftover output', () => {
    fc.assert(
      fc.property(noise, fc.constantFrom(...VERSIONS), (left, version) => {
        const found = parseProbe([left, version, 1, version, 1, 1, 1, version, ''].join('\r\n'));
        expect(found).toMatchObject({ version, inCharge: true, model: { make: version.split(' ')[0] } });
      }),
      { seed: SEED },
    );
  });

  it('give a sound value or none for any text', () => {
    fc.assert(
      fc.property(noise, (text) => {
        expect(text).toContain(parseProbe(text)?.version ?? '');
        expect(parseAdapterAddress(text)?.primary ?? 0).toBeLessThan(100);
        expect(modelOf(text, false).longestLine).toBeGreaterThan(0);
      }),
      { seed: SEED },
    );
  });

  it('read an address in each way that adapters write it', () => {
    expect(['5 97', '5,97', '5:97', '5:1'].map(parseAdapterAddress)).toEqual(
      Array(4).fill({ primary: 5, secondary: 1 }),
    );
  });
});

it.concurrent('no piece of any write has a bare line end or plus, or overfills an Arduino', () => {
  fc.assert(
    fc.property(noise, (text) => {
      const pieces = [...piecesOf({ data: toBytes(text), eoi: true }, modelOf(VERSIONS[1], false))];
      const lines = pieces.map(({ lines }) => lines[0].replaceAll('\x1b', '\u241b'));
      for (const line of lines) expect(line).toMatch(/^(?:\u241b[\r\n\u241b+]|[^\r\n\u241b+]){1,127}$/);
      expect(
        lines
          .join('')
          .replace(/\u241b(.)/gs, '$1')
          .replaceAll('\u241b', '\x1b'),
      ).toBe(text);
    }),
    { seed: SEED },
  );
});

describe.concurrent.each(ADAPTERS)('any output of %s', (_, make) => {
  const sizes = fc.array(fc.integer({ min: 1, max: 80 }), { minLength: 1, maxLength: 5 });

  it('gives the reply whole, whatever it holds and however it is split', async (context) => {
    let reply = '';
    const { board, line } = await rig(context, make, { 7: talker(() => reply) });
    const device = board.device(7, LONG);
    await fc.assert(
      fc.asyncProperty(noise, sizes, fc.constantFrom('bare', 'block', 'terminated'), async (payload, splits, form) => {
        let count = 0;
        line.pieceSize = () => splits[count++ % splits.length];
        reply = { bare: `\x02${payload}`, block: block(payload), terminated: `${block(payload)}\n` }[form];
        if (form !== 'bare') return toText(await get(device.queryBlock('?', scpi.block('uint8')))) === payload;
        await get(device.write('?'));
        return toText(await get(device.readBytes())) === reply;
      }),
      { seed: SEED, numRuns: 15, endOnFailure: true },
    );
  });

  it("gives the right reply or a GpibError, when noise comes with the adapter's own answers", async (context) => {
    const { board, line, firmware } = await rig(context, make);
    let right = 0;
    await get(board.capabilities$);
    await fc.assert(
      fc.asyncProperty(noise, fc.nat(4), fc.nat(), async (junk, position, tag) => {
        let count = 0;
        line.tamper = (text) => (firmware.commands.at(-1) !== 'read eoi' && count++ === position ? junk + text : text);
        const result = await get(
          board.device(22 + (tag % 2)).query(`ECHO? ${tag}`, { timeout: 1000, recover: 'none' }),
        ).catch((error) => error.name);
        right += Number(result === String(tag));
        context.expect([String(tag), 'GpibError']).toContain(result);
      }),
      { seed: SEED, numRuns: 15, endOnFailure: true },
    );
    context.expect(right).toBeGreaterThan(0);
  });
});
