import fc from 'fast-check';
import { openBoard } from 'rx-gpib';
import { firstValueFrom } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { boardOfResource, parseTarget } from '../../src/drivers/target.js';
import { formatAddress, parseAddress } from '../../src/ieee488/address.js';

const gateway = (host, port?, name = 'gpib0') => ({ kind: 'vxi11', host, port, name });

describe('a target', () => {
  it.each([
    ['gpib0', { kind: 'native', index: 0 }],
    [' GPIB12 ', { kind: 'native', index: 12 }],
    ['gpib1::intfc', { kind: 'native', index: 1 }],
    ['GPIB::INTFC', { kind: 'native', index: 0 }],
    ['ni-usb', { kind: 'ni-usb', serial: undefined }],
    ['NI-USB:01A2b3C4', { kind: 'ni-usb', serial: '01A2b3C4' }],
    ['sim', { kind: 'sim', file: undefined }],
    ['sim:C:\\My Lab\\Rack.yaml', { kind: 'sim', file: 'C:\\My Lab\\Rack.yaml' }],
    ['vxi11://Lab-Gateway', gateway('Lab-Gateway')],
    ['vxi11://10.0.0.5:9010/gpib1', gateway('10.0.0.5', 9010, 'gpib1')],
    ['vxi11://[::1]:9010/', gateway('::1', 9010)],
    ['TCPIP::lab::gpib0::INSTR', gateway('lab')],
    ['tcpip0::lab,9010::hpib::instr', gateway('lab', 9010, 'hpib')],
    ['TCPIP::[::1]::gpib0', gateway('::1')],
    ['prologix://lab', { kind: 'prologix', host: 'lab', port: 1234 }],
    ['PRLGX-TCPIP0::lab::99::INTFC', { kind: 'prologix', host: 'lab', port: 99 }],
    ['prologix:/dev/ttyUSB0', { kind: 'prologix', path: '/dev/ttyUSB0' }],
    ['prologix:///dev/ttyUSB0', { kind: 'prologix', path: '/dev/ttyUSB0' }],
    ['prologix:/dev/ttyUSB0?baud=460800', { kind: 'prologix', path: '/dev/ttyUSB0', baudRate: 460800 }],
    ['PRLGX-ASRL::3?baud=9600::INTFC', { kind: 'prologix', path: 'COM3', baudRate: 9600 }],
    ['prologix:COM3', { kind: 'prologix', path: 'COM3' }],
    ['PRLGX-ASRL::3::INTFC', { kind: 'prologix', path: 'COM3' }],
  ])('%j is understood', (text, target) => {
    expect(parseTarget(text)).toEqual({ _tag: 'Right', right: target });
  });

  it.each([
    '',
    'gpib',
    'gpib100',
    'ni-usb:',
    'ni-usb://lab',
    'simulator',
    'sim:',
    'vxi11://',
    'vxi11://lab:0',
    'vxi11://lab:65536',
    'TCPIP::lab::INSTR',
    'prologix://',
    'prologix:',
    'prologix:COM3?baud=fast',
    'prologix:COM3?baud=',
    'prologix://lab?baud=9600',
  ])('%j is EARG, and is named', (text) => {
    expect(() => openBoard(text)).toThrow(
      expect.objectContaining({ code: 'EARG', message: expect.stringContaining(`'${text}'`) }),
    );
  });

  it.each([
    [undefined],
    [22],
    [{}],
    ['sim', { libary: 'x' }],
    ['gpib0', { library: 7 }],
    ['gpib0', { library: '' }],
    ['ni-usb', { detachKernelDriver: 'yes' }],
    ['sim', 'fast'],
  ])('%j with options %j is EARG', (target, options?) => {
    expect(() => openBoard(target, options)).toThrow(expect.objectContaining({ code: 'EARG' }));
  });

  it.each([
    ['GPIB1::22::INSTR', 'gpib1'],
    ['gpib::22::3', 'gpib0'],
    ['TCPIP::lab,9010::gpib0,22::INSTR', 'TCPIP::lab,9010::gpib0::INSTR'],
  ])("%s names an instrument, so the message gives its board's target", (resource, board) => {
    expect(boardOfResource(resource)).toBe(board);
    expect(() => openBoard(resource)).toThrow(`an instrument on the board '${board}'. Pass it to openDevice().`);
  });

  it('whose file is missing fails each operation and stream with the cause, and never becomes the built-in bench', async () => {
    const board = openBoard('sim:missing.yaml');
    for (const source of [
      board.device(22).query('*IDN?'),
      board.ibwait(0),
      board.status$,
      board.serviceRequests$,
      board.capabilities$,
    ])
      await expect(firstValueFrom(source)).rejects.toMatchObject({
        code: 'EARG',
        message: expect.stringContaining('missing.yaml'),
      });
    expect(await firstValueFrom(board.connection$)).toBe('offline');
    await board.close();
  });
});

describe('the parsers of targets and addresses', () => {
  const pieces = [
    'gpib',
    'GPIB0',
    'TCPIP',
    '::',
    ':',
    '//',
    '/',
    ',',
    '[',
    ']',
    'sim',
    'vxi11',
    'prologix',
    'PRLGX-ASRL',
    'INSTR',
    'INTFC',
    '22',
    '0',
    '96',
    'a',
    ' ',
    '\n',
  ];
  const texts = fc.oneof(
    fc.string(),
    fc.array(fc.constantFrom(...pieces)).map((parts) => parts.join('')),
  );

  it('give a value or a message for any text', () => {
    const property = fc.property(texts, (text) => {
      for (const result of [parseTarget(text), parseAddress(text)])
        expect(result.right ?? result.left.length).toBeTruthy();
      const address = parseAddress(text);
      if (address._tag === 'Right') expect(parseAddress(formatAddress(address.right))).toEqual(address);
    });
    fc.assert(property, { seed: 488, numRuns: 2000 });
  });

  it.each(pieces)('refuse megabytes of %j with a short message', (piece) => {
    for (const start of ['TCPIP::', 'TCPIP::[', 'vxi11://', 'GPIB0::'])
      for (const parse of [parseTarget, parseAddress])
        expect(parse(`${start}${piece.repeat(500_000)}?`).left.length).toBeLessThan(1000);
  });
});
