import { fileURLToPath } from 'node:url';
import { firstValueFrom } from 'rxjs';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { openBoard, scpi } from 'rx-gpib';
import { loadPyvisaSim, simulate } from 'rx-gpib/sim';

const rack = loadPyvisaSim(fileURLToPath(new URL('rack.yaml', import.meta.url)));
const SUPPLY = { writeTermination: '\r\n', readTermination: '\r' };

let board, supply, scanner;
beforeEach(() => {
  board = openBoard(simulate(rack).board());
  supply = board.device(5, SUPPLY);
  scanner = board.device('GPIB0::9::0::INSTR');
});
afterEach(() => board.close());

/** Each row is a message and the replies to it. */
async function converse(device, rows) {
  for (const [message, ...replies] of rows) {
    await firstValueFrom(device.write(message));
    for (const reply of replies) expect(await firstValueFrom(device.read()), message).toBe(reply);
    expect((await firstValueFrom(device.serialPoll())).mav, message).toBe(false);
  }
}

describe('a PyVISA-sim device', () => {
  it('is on the bus only if its resource is a GPIB instrument', () => {
    expect(Object.keys(rack)).toEqual(['5', '6', '9,0', '9,1']);
  });

  it('answers its dialogues, in UTF-8', () =>
    converse(supply, [['*IDN?', 'ACME,Supply 5 \xc2\xb5A,007,1.0'], ['*RST'], ['EMPTY?', '']]));

  it('sends and takes raw bytes', async () => {
    expect([...(await firstValueFrom(supply.queryBlock('\xaa\x01?', scpi.block('uint8'))))]).toEqual([255, 10]);
  });

  it('keeps properties within their specs', () =>
    converse(supply, [
      ['VOLT?', '+1.00E+00'],
      ['VOLT 12.5;VOLT?;VOLT 31.0;VOLT?', '+1.25E+01', '+1.25E+01'],
      ['RANGE HIGH', 'OK'],
      ['RANGE MID;RANGE?', 'NO SUCH RANGE', 'HIGH'],
    ]));

  it('has a state of its own at each address and on each bus', async () => {
    await converse(supply, [['VOLT 2.0']]);
    await converse(board.device(6, SUPPLY), [['VOLT?', '+1.00E+00']]);
    const other = openBoard(simulate(rack).board());
    await converse(other.device(5, SUPPLY), [['VOLT?', '+1.00E+00']]);
    await other.close();
  });

  it('reports errors in its register and its queue', () =>
    converse(supply, [
      ['volt?;VOLT -1.0'],
      ['*ESR?;*ESR?', '32', '0'],
      ['ERR?;ERR?;ERR?', '-100,"Command error"', '-100,"Command error"', '0,"None"'],
    ]));

  it('has channels that a command names', async () => {
    await converse(scanner, [
      ['CLOSE 2,1|CLOSE? 1|CLOSE? 2', '0', '1'],
      ['CLOSE 1,5|CLOSE? 7', 'ERROR', 'ERROR'],
    ]);
    await converse(board.device({ primary: 9, secondary: 1 }), [['CLOSE? 7|CLOSE? 1', '0', 'ERROR']]);
  });

  it('has channels that are selected first', () =>
    converse(scanner, [
      ['GAIN 2|SELECT B|GAIN?|SELECT A|GAIN?', '010', '2'],
      ['SELECT C|GAIN?', 'ERROR'],
    ]));

  it('draws random values within their bounds', async () => {
    const values = [];
    for (let count = 0; count < 20; count++)
      values.push(...(await firstValueFrom(supply.query('NOISE?', scpi.numbers))));
    expect(values).toHaveLength(60);
    expect(Math.min(...values)).toSatisfy((least) => least >= -0.5 && least < -0.3);
    expect(Math.max(...values)).toSatisfy((most) => most <= 0.5 && most > 0.3);
  });

  it('waits for the terminator of a message in pieces', () =>
    converse(supply, [[Buffer.from('VOL')], ['T?', '+1.00E+00']]));

  it('drops its input and output at a clear, and keeps its settings', async () => {
    await firstValueFrom(supply.write('VOLT 2.0;*IDN?'));
    await firstValueFrom(supply.write(Buffer.from('RUBBISH')));
    await firstValueFrom(supply.clear());
    await converse(supply, [['VOLT?', '+2.00E+00']]);
  });

  it.each([
    ['*IDN?', { writeTermination: '\n' }, /rack\.yaml, line 5: .*end in "\\r\\n"\. Set writeTermination/],
    ['BROKEN?', {}, /line 22: .*RANDOM\(min, max, count\)/],
    ['LABEL?', {}, /line 36: "\{:d\}" cannot format the value "ON"/],
    [`${'EMPTY?;'.repeat(100_000)}EMPTY?`, {}, /limited to 100000/],
  ])('fails a write that it cannot answer: %#', async (message, options, reason) => {
    await expect(firstValueFrom(supply.write(message, options))).rejects.toThrow(reason);
    await firstValueFrom(supply.clear());
    await converse(supply, [['RANGE?', 'LOW']]);
  });
});
