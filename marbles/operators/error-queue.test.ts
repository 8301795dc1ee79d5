import { concat, map, NEVER, timer } from 'rxjs';
import { describe, it } from 'vitest';
import { checkErrors, drainErrors, retryTransient, scpi } from 'rx-gpib';
import { scpiInstrument } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';

const answerAfter = (delay, reply) => timer(delay).pipe(map(() => reply));

/** An instrument whose `ERR?` takes 2 ms for each of these replies in turn, and then never answers. */
const reporting = (...replies) =>
  scpiInstrument({ commands: { 'ERR?': () => (replies.length > 0 ? answerAfter(2, replies.shift()) : NEVER) } });
const ERR = { command: 'ERR?' };

const source = scpiInstrument({
  commands: { VOLT: () => undefined, 'READ?': () => answerAfter(5, '1.5'), 'SLOW?': () => answerAfter(500, '1') },
});

const codes = (errors) => errors.map(({ code }) => code);

describe('drainErrors', () => {
  it('reads until the queue is empty, with nothing between', () =>
    marbleTest({ 5: reporting('1,"a"', '2,"b"', '0,"No error"') }, ({ board, expectObservable }) => {
      const e = [
        { code: 1, message: 'a' },
        { code: 2, message: 'b' },
      ];
      expectObservable(drainErrors(board.device(5), ERR)).toBe('------(e|)', { e });
      expectObservable(board.device(5).write('*CLS'), '-^').toBe('------(u|)', { u: undefined });
    }));

  it('starts afresh for each subscription', () =>
    marbleTest({ 5: source }, ({ board, expectObservable }) => {
      const drain = drainErrors(board.device(5)).pipe(map(codes));
      expectObservable(concat(board.device(5).write('OOPS'), drain, drain)).toBe('(uab|)', {
        u: undefined,
        a: [-113],
        b: [],
      });
    }));

  it('gives up on a queue that never empties', () =>
    marbleTest({ 5: reporting(...Array(9).fill('1,"a"')) }, ({ board, expectObservable }) => {
      const failure = { name: 'InstrumentError', errors: Array(3).fill({ code: 1, message: 'a' }) };
      expectObservable(drainErrors(board.device(5), { ...ERR, limit: 2 })).toBe('------#', {}, failure);
    }));

  it('keeps what it has read when it fails, and a retry cannot lose that', () =>
    marbleTest({ 5: reporting('1,"a"') }, ({ board, expectObservable }) => {
      const drain = drainErrors(board.device(5, { timeout: 10 }), ERR).pipe(retryTransient());
      expectObservable(drain).toBe('12ms #', {}, { name: 'InstrumentError', errors: [{ code: 1, message: 'a' }] });
    }));

  it('fails like any query if it has read nothing', () =>
    marbleTest({}, ({ board, expectObservable }) => {
      expectObservable(drainErrors(board.device(5), { limit: 0 })).toBe('#', {}, { code: 'EARG' });
      expectObservable(drainErrors(board.device(5))).toBe('#', {}, { name: 'GpibError' });
    }));
});

describe('checkErrors', () => {
  it("emits the body's value when the queue is empty", () =>
    marbleTest({ 5: source }, ({ board, expectObservable }) => {
      const reading = checkErrors(board.device(5), (held) => held.query('READ?', scpi.number));
      expectObservable(reading).toBe('-----(v|)', { v: 1.5 });
    }));

  it("blames the caller whose command it was, and not another's", () =>
    marbleTest({ 5: source }, ({ board, expectObservable }) => {
      const checked = (command) => checkErrors(board.device(5), (held) => held.write(command));
      expectObservable(checked('VOLT 1')).toBe('(u|)', { u: undefined });
      expectObservable(checked('VLOT 1')).toBe('#', {}, { name: 'InstrumentError', address: { primary: 5 } });
      expectObservable(checked('VOLT 2')).toBe('(u|)', { u: undefined });
    }));

  it('explains the timeout of a misspelt query', () =>
    marbleTest({ 5: source }, ({ board, expectObservable }) => {
      const reading = checkErrors(board.device(5, { timeout: 10 }), (held) => held.query('RAED?'));
      expectObservable(reading).toBe('60ms #', {}, { name: 'InstrumentError' });
    }));

  it('leaves the timeout of a slow query as it is', () =>
    marbleTest({ 5: source }, ({ board, expectObservable }) => {
      const reading = checkErrors(board.device(5, { timeout: 10 }), (held) => held.query('SLOW?'));
      expectObservable(reading).toBe('60ms #', {}, { code: 'EABO', transient: true });
    }));

  it('sends nothing more after any other failure', () =>
    marbleTest({ 5: source }, ({ board, expectObservable, expectMessages }) => {
      const reading = checkErrors(board.device(5), (held) => held.query('READ?', scpi.boolean));
      expectObservable(reading).toBe('-----#', {}, { name: 'DecodeError' });
      expectMessages('5 <- "READ?"  5 -> "1.5"');
    }));

  it('refuses a body that is none, and sends nothing', () =>
    marbleTest({ 5: source }, ({ board, expectObservable, expectMessages }) => {
      const device = board.device(5);
      expectObservable(checkErrors(device, device.write('VOLT 1'))).toBe('#', {}, { code: 'EARG' });
      expectObservable(checkErrors(device, () => undefined)).toBe('#', {}, { code: 'EARG' });
      expectMessages('');
    }));
});

describe('checkErrors by *ESR?', () => {
  const ESR = { command: '*ESR?' };

  it('asks once, and takes no other event for an error', () =>
    marbleTest({ 5: source }, ({ board, expectObservable, expectMessages }) => {
      expectObservable(checkErrors(board.device(5), (held) => held.write('*OPC'), ESR)).toBe('(u|)', { u: undefined });
      expectMessages('5 <- "*OPC"  5 <- "*ESR?"  5 -> "129"');
    }));

  it('names the error bits', () =>
    marbleTest({ 5: source }, ({ board, expectObservable }) => {
      const failure = { name: 'InstrumentError', errors: [{ code: 32, message: 'Command error' }] };
      expectObservable(checkErrors(board.device(5), (held) => held.write('OOPS'), ESR)).toBe('#', null, failure);
    }));

  it('finds an error whose bit whenComplete has read first, and only once', () =>
    marbleTest({ 5: source }, ({ board, expectObservable }) => {
      const checked = (command) => checkErrors(board.device(5), (held) => held.whenComplete(command), ESR);
      board.warnings$.subscribe();
      expectObservable(checked('OOPS')).toBe('#', null, { errors: [{ code: 32, message: 'Command error' }] });
      expectObservable(checked('*WAI'), '-^').toBe('-(u|)', { u: undefined });
    }));

  it('explains a timeout by a command error, and not by the query error that it caused', () =>
    marbleTest({ 5: source, 6: source }, ({ board, expectObservable }) => {
      const asking = (address, query) =>
        checkErrors(board.device(address, { timeout: 10 }), (held) => held.query(query), ESR);
      expectObservable(asking(5, 'OOPS?')).toBe('60ms #', null, { name: 'InstrumentError' });
      expectObservable(asking(6, 'VOLT'), '100ms ^').toBe('160ms #', null, { code: 'EABO' });
    }));
});
