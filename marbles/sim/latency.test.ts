import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { describe, expect, it } from 'vitest';
import { at, DONE, meter } from '../support.js';

/** By frame 100 the board has taken charge of the bus. */
const behindAdapter = (test) =>
  marbleTest(simulate({ 22: meter() }, { latency: 5 }), (kit) => {
    kit.board.device(22).remote().subscribe();
    test({ ...kit, device: kit.board.device(22) });
  });

describe('latency', () => {
  it('is paid once for a write, a query or a poll', () =>
    behindAdapter(({ device, expectObservable }) => {
      expectObservable(at(100, device.write('SET'))).toBe('105ms (a|)', DONE);
      expectObservable(at(100, device.query('READ?'))).toBe('210ms (a|)', { a: '1' });
      expectObservable(at(100, device.serialPoll())).toBe('215ms (a|)', { a: expect.objectContaining({ byte: 0 }) });
    }));

  it('lets a read be cancelled on its way', () =>
    behindAdapter(({ device, expectObservable }) => {
      expectObservable(at(100, device.query('NEVER?')), '102ms !').toBe('');
      expectObservable(at(100, device.write('SET'))).toBe('110ms (a|)', DONE);
    }));

  it('fails a job whose link is lost on its way', () =>
    behindAdapter(({ bus, device, expectObservable }) => {
      bus.inject({ kind: 'lostLink', after: 102, duration: 50 });
      expectObservable(at(100, device.write('SET'))).toBe('105ms #', null, { code: 'EDVR', transient: true });
    }));

  it.each([-1, NaN, Infinity, '1'])('refuses %s', (latency) =>
    expect(() => simulate({}, { latency })).toThrow(/latency/),
  );
});
