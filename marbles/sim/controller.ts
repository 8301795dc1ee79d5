// The simulator's tests drive its links directly, so that a fault in the Board cannot hide or fake one here.
import { TestScheduler } from 'rxjs/testing';
import { expect } from 'vitest';
import { OPEN } from '../../src/contract/contract.js';
import { commands, lower } from '../../src/contract/lower.js';
import { after, now } from '../../src/support/time.js';
import { toBytes, toText } from '../../src/ieee488/bytes.js';
import { statusNames } from '../../src/ieee488/status.js';
import { simulate } from 'rx-gpib/sim';

export { after, commands };

/** Runs the body in marble time. `flush` runs that time to its end. */
export const inMarbles = (body) => () =>
  void new TestScheduler((actual, expected) => expect(actual).toEqual(expected)).run(body);

export const ibwrt = (text, eoi = true) => ({ name: 'ibwrt', data: toBytes(text), eoi });
export const ibrd = (count = 2 ** 31, eos = 0) => ({ name: 'ibrd', count, eos });
export const call = (name, value = 0) => ({ name, value, eos: 0 });

export function collect(values$) {
  const values = [];
  values$.subscribe((value) => values.push(value));
  return values;
}

/** An open board. Each method returns a result that is filled in when its job ends. */
export function open(bus, options?) {
  let link;
  const failures = [];
  const link$ = bus.board(options)[OPEN]();
  link$.subscribe({ next: (opened) => (link = opened), error: (fault) => failures.push(fault) });
  const perform = (job) => {
    const result: Record<string, unknown> = {};
    result.abort = link.perform(job, (outcome) => {
      expect(result.at).toBeUndefined();
      Object.assign(result, outcome, { at: now(), code: outcome.fault?.code, bits: statusNames(outcome.ibsta) });
      Object.defineProperty(result, 'text', { get: () => toText(outcome.data), enumerable: true });
    });
    return result;
  };
  const run = (...calls) => perform({ calls, timeout: 1000 });
  const device = (primary, secondary?) => {
    const address = { primary, secondary };
    const exchange = (parts) =>
      perform(lower({ address, addresses: [address], timeout: 1000, ...parts }, link.address));
    const transfer = (write, read, timeout = 1000) => exchange({ kind: 'transfer', write, read, timeout });
    const message = (text) => ({ data: toBytes(`${text}\n`), eoi: true });
    return {
      write: (text, timeout?) => transfer(message(text), undefined, timeout),
      send: (text, eoi) => transfer({ data: toBytes(text), eoi }, undefined),
      read: ({ timeout = 1000, ...read } = {}) => transfer(undefined, { count: 2 ** 31, ...read }, timeout),
      query: (text, { timeout = 1000, ...read } = {}) => transfer(message(text), { count: 2 ** 31, ...read }, timeout),
      /** The answer to a query that takes no time. */
      ask: (text) => transfer(message(text), { count: 2 ** 31 }, 0).text.replace(/\n$/, ''),
      poll: () => exchange({ kind: 'serialPoll', timeout: 0 }).data[0],
      clear: () => exchange({ kind: 'clear' }),
      trigger: () => exchange({ kind: 'trigger' }),
    };
  };
  return {
    failures,
    perform,
    run,
    device,
    get link() {
      return link;
    },
  };
}

/** A board in charge of this bus, and the level of SRQ as `[time, asserted]` at each change. */
export function control(bus) {
  const board = open(bus);
  const srq = [];
  bus.lineChanges$.subscribe(({ line, asserted }) => line === 'SRQ' && srq.push([now(), asserted]));
  board.run(call('ibsic'));
  return { bus, board, srq };
}

/** The same, with one instrument at address 22. */
export function benchOf(instrument, options?) {
  const bench = control(simulate({ 22: instrument }, options));
  return { ...bench, device: bench.board.device(22) };
}
