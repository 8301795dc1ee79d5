import { openBoard, parallelPolls } from 'rx-gpib';
import { describe, expect, it } from 'vitest';
import { parseTarget } from '../../src/drivers/target.js';
import { otherBoardOf } from '../../src/drivers/same-board.js';
import { benchBus, failure, open, run, servedBench } from './bench.js';

describe('a resource string given to a board', () => {
  it.each([
    ['vxi11://rack', 'GPIB0::22::INSTR', true],
    ['vxi11://rack', 'GPIB::22', true],
    ['vxi11://rack', 'GPIB1::22', false],
    ['vxi11://rack/gpib1', 'GPIB1::22', true],
    ['vxi11://rack', 'tcpip1::RACK::GPIB0,22,3', true],
    ['vxi11://rack', 'TCPIP::rack2::gpib0,22::INSTR', false],
    ['vxi11://rack', 'TCPIP::rack::gpib1,22::INSTR', false],
    ['vxi11://rack/hpib', 'TCPIP::rack::hpib,22::INSTR', true],
    ['vxi11://rack:9010', 'TCPIP::rack::gpib0,22::INSTR', true],
    ['vxi11://rack:9010', 'TCPIP::rack,9010::gpib0,22::INSTR', true],
    ['vxi11://rack:9010', 'TCPIP::rack,9011::gpib0,22::INSTR', false],
    ['vxi11://localhost', 'TCPIP::[::1]::gpib0,22::INSTR', true],
    ['gpib0', 'GPIB::22::INSTR', true],
    ['gpib0', 'GPIB1::22::INSTR', false],
    ['gpib1', 'GPIB0::22::INSTR', false],
    ['gpib1', 'GPIB1::22::INSTR', true],
    ['gpib1', '22::3', true],
    ['gpib0', 'GPIB100::22::INSTR', false],
    ['gpib0', 'TCPIP::rack::gpib0,22::INSTR', false],
    ['ni-usb', 'GPIB0::22::INSTR', true],
    ['prologix://rack', 'GPIB0::22::INSTR', true],
    ['prologix://rack', 'GPIB1::22::INSTR', false],
    ['prologix://rack', 'TCPIP::rack::gpib0,22::INSTR', false],
    ['PRLGX-TCPIP1::rack::INTFC', 'GPIB1::22::INSTR', true],
    ['sim', 'GPIB1::22::INSTR', true],
    ['sim', 'TCPIP::rack::gpib0,22::INSTR', true],
  ])('%s takes %s: %s', (board, resource, taken) => {
    expect(otherBoardOf(resource, parseTarget(board).right, board) === undefined).toBe(taken);
  });

  it('is EARG wherever an address is taken, if it names another board', async () => {
    const { target, port, wire } = await servedBench();
    const board = open(target);
    const refusal = { code: 'EARG', remedy: 'openInstrument', message: expect.stringContaining('another board') };
    for (const other of ['TCPIP::other-rack::gpib0,22::INSTR', 'GPIB1::22']) {
      expect(() => board.device(other)).toThrow(expect.objectContaining(refusal));
      const lists = [board.writeAll([23, other], '*RST'), board.clearAll([other]), parallelPolls(board, [other])];
      const inside = board.exclusive((held) => held.device(other).clear());
      for (const operation of [...lists, inside]) expect(await failure(operation)).toMatchObject(refusal);
    }
    expect(wire.commands).toEqual([]);
    for (const own of ['GPIB0::22::INSTR', `TCPIP::127.0.0.1,${port}::gpib0,22::INSTR`])
      expect(await run(board.device(own).query('*IDN?'))).toBe('ACME,A,0,1');
  });

  it('may name any board on a simulated bus', async () => {
    const board = openBoard(benchBus().bus.board());
    expect(await run(board.device('TCPIP::rack::gpib0,22::INSTR').query('*IDN?'))).toBe('ACME,A,0,1');
    await board.close();
  });
});
