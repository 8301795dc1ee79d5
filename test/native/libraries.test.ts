import { describe, expect, test } from 'vitest';
import { Eos, Status } from '../../src/index.js';
import {
  collect,
  failureOf,
  freshCopy,
  FAKE_LINUX_GPIB,
  FAKE_NI4882,
  once,
  open,
  openLink,
  sleep,
  valueOf,
} from './support.js';

const linuxGpib = freshCopy(FAKE_LINUX_GPIB);
const ni4882 = freshCopy(FAKE_NI4882);

describe('a library with the ABI of ni4882.h', () => {
  test('is opened by ibfindA and set up by ibconfig', async () => {
    const board = open(ni4882);
    expect(await valueOf(board.ibpad(3))).toBe(0);
    expect(await valueOf(board.ibpad(0))).toBe(3);
    await once(board.ibsad(97));
    expect(await valueOf(board.ibsad(0))).toBe(97);
    await once(board.ibist(1));
    await once(board.ibrsv(5));
    const options = await once(board.device(5).query('OPTIONS?', { readTermination: '\n' }));
    const [pad, sad, timeout, eot, autopoll, ren, ist, rsv] = [1, 2, 3, 4, 7, 0xb, 0x20, 0x21];
    expect(options.split(' ')).toEqual(
      expect.arrayContaining(
        [
          [pad, 3],
          [sad, 97],
          [timeout, 12],
          [eot, 1],
          [autopoll, 0],
          [ren, 1],
          [ist, 1],
          [rsv, 5],
        ].map((pair) => pair.join('=')),
      ),
    );
    expect(await once(board.device(5).query('EOS?', { readTermination: '\r' }))).toBe(String(0x140d));
  });

  test('may have no such board', async () => {
    const error = await failureOf(open(ni4882, 7).ibsic());
    expect(error.code).toBe('ENEB');
    expect(error.message).toMatch(/has no board gpib7 \(ENEB\)\. Check that it is plugged in/);
  });
});

describe.for([
  ['linux-gpib', linuxGpib],
  ['NI-488.2', ni4882],
])('with the ABI of %s', ([, library]) => {
  test('a parallel poll byte is not negative', async () => {
    expect(await valueOf(open(library).ibrpp())).toBe(0x81);
  });

  test.for([
    [0, 'event'],
    [1, 'polled'],
    [2, 'polled'],
  ] as const)('on gpib%i, whose SRQ is %s, requests and triggers arrive', async ([index, srq]) => {
    const board = open(library, index);
    expect(await once(board.capabilities$)).toMatchObject({ srq });
    const device = board.device(5);
    const [requests, triggers] = [collect(device.serviceRequests$), collect(board.triggered$)];
    for (let round = 1; round <= 3; round++) {
      await once(device.write('SRQ'));
      await once(device.write('TRIGGER'));
      await expect.poll(() => [requests.length, triggers.length]).toEqual([round, round]);
    }
  });

  test.for([0, 1])('on gpib%i the status is seen during a read, which ends when it is left', async (index) => {
    const board = open(library, index);
    const reading = board.device(5).query('SLOW? 100000', { timeout: Infinity }).subscribe();
    await sleep(30);
    expect((await once(board.ibwait(0))).ibsta & Status.CIC).toBe(Status.CIC);
    reading.unsubscribe();
    expect(await once(board.device(7).query('ECHO? next'))).toBe('next');
  });
});

describe('linux-gpib and its board drivers', () => {
  test('the option with which ibrsc 1 would assert REN is turned off', async () => {
    const board = open(linuxGpib);
    await once(board.ibrsc(1));
    expect((await once(board.device(5).query('OPTIONS?'))).split(' ')).toContain(`${0xb}=0`);
  });

  test('a status byte that cannot be asked for is remembered', async () => {
    const board = open(linuxGpib);
    await once(board.ibrsv(5));
    expect(await valueOf(board.ibrsv(0))).toBe(5);
  });

  test('a board that senses no lines gives ECAP where it would find nobody', async () => {
    const board = open(linuxGpib, 3);
    expect(await once(board.capabilities$)).toMatchObject({ findListeners: false });
    expect(await failureOf(board.ibln(5, 0))).toMatchObject({ code: 'ECAP' });
  });

  test('a board without 7-bit EOS compares all eight', async () => {
    const { perform } = await openLink(linuxGpib, 3);
    const { data } = await perform({
      timeout: 3000,
      calls: [
        { name: 'ibcmd', data: Uint8Array.of(0x3f) },
        { name: 'ibwrt', data: Buffer.from('EOS?'), eoi: true },
        { name: 'ibrd', count: 10, eos: Eos.REOS | 10 },
      ],
    });
    expect(Number(Buffer.from(data).toString())).toBe(Eos.REOS | Eos.BIN | 10);
  });

  test('ENOTCONN from a write is ENOL', async () => {
    expect(await failureOf(open(linuxGpib).device(5).write('NOBODY'))).toMatchObject({ code: 'ENOL' });
  });

  test('the status word of an unplugged adapter is a lost link, not a request or a clear', async () => {
    const board = open(linuxGpib);
    const [states, clears] = [collect(board.connection$), collect(board.cleared$)];
    const error = await failureOf(board.device(5).write('UNPLUG'));
    expect(error.code).toBe('EDVR');
    await expect.poll(() => states).toEqual(['opening', 'online', 'offline', 'online']);
    expect(await once(board.device(7).query('ECHO? back'))).toBe('back');
    expect(clears).toEqual([]);
  });
});
