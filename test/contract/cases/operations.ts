import { toArray } from 'rxjs';
import { scpi } from 'rx-gpib';
import { joinBytes, toBytes, toText } from '../../../src/ieee488/bytes.js';
import type { Abilities } from '../back-ends.js';
import { BLOCK, BRIEF, contract, errorOf, get, PATIENT, PAYLOAD } from '../bench.js';

const eoiOn = ({ flaws }: Abilities) => (flaws?.includes('EOI comes after the last byte') ? '' : '<EOI>');

contract('operations', {
  async 'opening reports the capabilities and changes no instrument'({ expect, can, board, bus, data, messages }) {
    const { commands, secondaries, exactWrites, flaws } = can;
    expect({ ...(await get(board.capabilities$)), commands, secondaries, exactWrites, flaws }).toEqual(can);
    expect([data(), bus.panel(22).remote]).toEqual(['', false]);
    expect(messages().filter((name) => !/^(UN[LT]|SPD|M[LT]A0)$/.test(name))).toEqual([]);
  },

  async 'one is cold, runs for each subscription, and emits once'({ expect, a }) {
    const [note$, echo$] = [a.device.write('NOTE 1'), a.device.query('ECHO? 2')];
    a.device.write('NOTE never');
    for (let round = 0; round < 2; round++) {
      expect(await get(note$.pipe(toArray()))).toEqual([undefined]);
      expect(await get(echo$.pipe(toArray()))).toEqual(['2']);
    }
    expect(a.heard).toEqual(['NOTE 1', 'ECHO? 2', 'NOTE 1', 'ECHO? 2']);
  },

  async 'a write ends as its options say'({ expect, can, a, data }) {
    await get(a.device.write('NOTE 1'));
    await get(a.device.write(toBytes('NOTE 2')));
    const third$ = a.device.write('NOTE 3', { writeTermination: '\r\n', eoi: !can.exactWrites });
    if (can.flaws?.includes('some binary writes are ECAP'))
      return expect([(await errorOf(third$)).code, data()]).toEqual(['ECAP', 'NOTE 1\nNOTE 2']);
    await get(third$);
    const eoi = eoiOn(can);
    expect(data()).toBe(can.exactWrites ? `NOTE 1\n${eoi}NOTE 2${eoi}NOTE 3\r\n` : 'NOTE 1\r\nNOTE 2\r\nNOTE 3\r\n');
  },

  async 'a long binary write arrives whole'({ expect, can, a, data }) {
    const write$ = a.device.write(`NOTE ${BLOCK};NOTE end`);
    if (can.flaws?.includes('some binary writes are ECAP'))
      return expect([(await errorOf(write$)).code, data()]).toEqual(['ECAP', '']);
    await get(write$);
    expect(data()).toBe(`NOTE ${BLOCK};NOTE end${can.exactWrites ? `\n${eoiOn(can)}` : '\r\n'}`);
  },

  async 'a reply comes as text, as bytes or decoded, and leaves no error behind'({ expect, a }) {
    await get(a.device.write('ECHO? one'));
    expect(await get(a.device.read())).toBe('one');
    await get(a.device.write('ECHO? two'));
    expect(toText(await get(a.device.readBytes()))).toBe('two\n');
    expect(await get(a.device.query('ECHO? +1.5E3', scpi.number, { delay: 20 }))).toBe(1500);
    expect(await errorOf(a.device.query('ECHO? x', scpi.number))).toMatchObject({ name: 'DecodeError', reply: 'x' });
    expect((await get(a.device.query('SYST:ERR?', scpi.error))).code).toBe(0);
  },

  async 'a block is read by its length, with its terminator'({ expect, a }) {
    for (const options of [{}, { readTermination: '\n' }])
      expect(toText(await get(a.device.queryBlock('BLOCK?', scpi.block('uint8'), options)))).toBe(PAYLOAD);
    expect((await get(a.device.query('SYST:ERR?', scpi.error))).code).toBe(0);
  },

  async 'a reply comes in chunks'({ expect, a }) {
    const chunks = await get(a.device.queryChunks('BLOCK?', { chunkSize: 1000 }).pipe(toArray()));
    expect(toText(joinBytes(chunks.map(({ bytes }) => bytes)))).toBe(`${BLOCK}\n`);
    expect(Math.max(...chunks.map(({ bytes }) => bytes.length))).toBeLessThanOrEqual(1000);
  },

  async 'a device with no EOI is read by its termination'({ expect, board }) {
    const old = board.device(9, { timeout: 3000, readTermination: '\r\n' });
    expect([await get(old.query('R1')), await get(old.query('R2'))]).toEqual(['+1.0', '+2.0']);
  },

  async 'a reply over maxLength is an error, and spoils no other'({ expect, a }) {
    expect(await get(a.device.query('ECHO? 123', { maxLength: 4 }))).toBe('123');
    expect((await errorOf(a.device.query('ECHO? 123456789', { maxLength: 4 }))).message).toContain('maxLength');
    expect(await get(a.device.query('ECHO? next'))).toBe('next');
  },

  async 'a timeout is transient and names the address'({ expect, a, b }) {
    const error = await errorOf(a.device.query('HOLD?', BRIEF));
    expect(error).toMatchObject({ name: 'GpibError', code: 'EABO', transient: true, address: { primary: 22 } });
    expect(error.message).toContain('query at address 22');
    expect(await get(b.device.query('ECHO? next'))).toBe('next');
  },

  async 'a query to an empty address fails, and reaches nobody'({ expect, board, a, b }) {
    expect((await errorOf(board.device(4).query('ECHO? lost', BRIEF))).code).toMatch(/ENOL|EABO/);
    expect(await get(a.device.query('ECHO? next'))).toBe('next');
    expect([a.heard, b.heard]).toEqual([['ECHO? next'], []]);
  },

  async 'a secondary address is reached'({ expect, board, lacks }) {
    const query$ = board.device({ primary: 5, secondary: 2 }, PATIENT).query('*IDN?', scpi.identity);
    if (!(await lacks('secondaries', query$))) expect((await get(query$)).model).toBe('CARD');
  },

  async 'clear drops the reply of one device'({ expect, a, b }) {
    for (const { device } of [a, b]) await get(device.write('ECHO? kept'));
    await get(a.device.clear());
    expect(await get(b.device.read())).toBe('kept');
    expect((await errorOf(a.device.read({ timeout: 200 }))).code).toBe('EABO');
  },

  async 'trigger, remote and local reach one device'({ expect, can, bus, a, b, lacks }) {
    if (await lacks('commands', a.device.trigger(), a.device.remote(), a.device.local())) return;
    if (can.flaws?.includes('no remote')) {
      expect((await errorOf(a.device.remote())).code).toBe('ECAP');
      await get(a.device.write('*CLS'));
    } else await get(a.device.remote());
    expect(bus.panel(22)).toMatchObject({ remote: true, lockout: false });
    await get(a.device.trigger());
    await get(a.device.local());
    expect([a.heard, b.heard, bus.panel(22).remote, bus.panel(23).remote]).toEqual([['*TRG'], [], false, false]);
  },

  async 'a serial poll gives the status byte, and is closed even when nobody answers'(bench) {
    const { expect, board, a, lacks, messages } = bench;
    if (await lacks('serialPoll', a.device.serialPoll())) return;
    await get(a.device.write('ECHO? 1'));
    expect(await get(a.device.serialPoll())).toEqual({ byte: 0x10, rqs: false, mav: true, esb: false });
    expect((await errorOf(board.device(4).serialPoll({ timeout: 200 }))).code).toBe('EABO');
    expect(await get(a.device.read())).toBe('1');
    expect(
      messages()
        .filter((name) => /^SP[ED]$/.test(name))
        .join(''),
    ).toMatch(/^(SPD)*(SPE(SPD)+)+$/);
  },

  async 'the board does what its capabilities say'({ expect, can, board, lacks }) {
    if (!(await lacks('deviceRole', board.ibrsv(1)))) expect((await get(board.ibrsv(1))).value).toBe(0);
    const listeners$ = board.findListeners([4, 5, 22]);
    if (can.flaws?.includes('no list of secondary addresses')) {
      const warning = get(board.warnings$);
      expect(await get(listeners$)).toEqual([{ primary: 22 }]);
      expect(await warning).toMatchObject({ code: 'ECAP', address: { primary: 5 } });
    } else if (!(await lacks('findListeners', listeners$, board.ibln(22))))
      expect(await get(listeners$)).toEqual([{ primary: 5, secondary: 2 }, { primary: 22 }]);
    if (!(await lacks('rawBus', board.ibcmd('?@6'), board.ibwrt('NOTE'), board.ibrd(1)))) {
      await get(board.ibsic());
      expect((await get(board.ibcmd('?_'))).ibcnt).toBe(2);
    }
    if (!(await lacks('parallelPoll', board.ibrpp()))) expect((await get(board.ibrpp())).value).toBe(0);
  },
});
