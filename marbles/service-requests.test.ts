import { openBoard } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { concat, count, interval, map, merge, take, takeUntil, tap, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { OPEN } from '../src/contract/contract.js';
import { at, meter, peer, requestAt, scripted } from './support.js';

const statusBytes = (device) => device.serviceRequests$.pipe(map(({ byte }) => byte));
const requesters = (board) => board.serviceRequests$.pipe(map(({ address }) => address.primary));
/** A second board on the bus, whose link is altered. */
const adapted = (bus, adapt) => openBoard({ [OPEN]: () => bus.board({ address: 30 })[OPEN]().pipe(tap(adapt)) });

describe('the SRQ service', () => {
  it('makes no poll while the line is idle', () =>
    marbleTest({ 22: meter() }, ({ board, expectObservable, expectWire }) => {
      expectObservable(board.device(22).serviceRequests$, '10s !').toBe('');
      expectWire('IFC +REN');
    }));

  it('polls on SRQ, and delivers the request once to each subscriber', () =>
    marbleTest({}, ({ board, bus, expectObservable, expectWire }) => {
      requestAt(10, peer(bus, 1));
      const status = { byte: 0x41, rqs: true, mav: false, esb: false };
      expectObservable(board.device(1).serviceRequests$).toBe('10ms a', { a: status });
      expectObservable(board.device(1).serviceRequests$).toBe('10ms a', { a: status });
      expectObservable(board.serviceRequests$).toBe('10ms a', { a: { address: { primary: 1 }, status } });
      expectWire('0ms IFC +REN  10ms +SRQ  UNL MLA0 SPE MTA1 0x41 -SRQ SPD UNT');
    }));

  it('finds two requesters behind one edge, subscribed devices first, and stops when the line drops', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable, expectMessages }) => {
      for (const address of [1, 2, 22]) board.device(address);
      requestAt(5, peer(bus, 1));
      requestAt(5, peer(bus, 2), 0x42);
      expectObservable(merge(requesters(board), statusBytes(board.device(2))), '10ms ^').toBe('10ms (bca)', {
        a: 1,
        b: 2,
        c: 0x42,
      });
      expectMessages('10ms 2 poll 0x42  1 poll 0x41');
    }));

  it('goes first between operations, but never inside one', () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, bus, expectMessages }) => {
      requestAt(10, peer(bus, 1));
      merge(
        board.device(1).serviceRequests$,
        board.device(22).query('READ?'),
        board.device(23).write('SET'),
      ).subscribe();
      expectMessages('0ms 22 <- "READ?"  100ms 22 -> "1"  1 poll 0x41  23 <- "SET"');
    }));

  it('stops with its last subscriber, and a request made meanwhile waits on the line', () =>
    marbleTest({}, ({ board, bus, expectObservable, expectMessages }) => {
      requestAt(20, peer(bus, 1));
      expectObservable(statusBytes(board.device(1)), '^ 9ms !').toBe('');
      expectObservable(statusBytes(board.device(1)), '50ms ^').toBe('50ms a', { a: 0x41 });
      expectMessages('50ms 1 poll 0x41');
    }));

  it("delivers a request that the user's own poll used up", () =>
    marbleTest({}, ({ board, bus, expectObservable }) => {
      requestAt(0, peer(bus, 1));
      expectObservable(at(5, board.device(1).serialPoll()).pipe(map(({ rqs }) => rqs))).toBe('5ms (a|)', { a: true });
      expectObservable(statusBytes(board.device(1)), '20ms ^').toBe('20ms a', { a: 0x41 });
      expectObservable(statusBytes(board.device(1)), '30ms ^').toBe('');
    }));

  it('holds 16 requests for the next subscribers, and warns of one more', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable }) => {
      const other = peer(bus, 1);
      const device = board.device(1);
      board.device(22).serviceRequests$.subscribe();
      for (let index = 1; index <= 17; index++) requestAt(index, other, 0x40 + index);
      expectObservable(board.warnings$).toBe('17ms a', { a: { code: 'ESTB', address: { primary: 1 } } });
      expectObservable(statusBytes(device).pipe(take(1)), '20ms ^').toBe('20ms (a|)', { a: 0x41 });
      expectObservable(statusBytes(device).pipe(takeUntil(timer(5)), count()), '30ms ^').toBe('35ms (a|)', { a: 15 });
    }));

  it('never polls an address with poll: false on any handle', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable, expectMessages }) => {
      board.device(22, { poll: false });
      board.device(1);
      requestAt(10, peer(bus, 1));
      expectObservable(merge(requesters(board), board.device(22).serviceRequests$)).toBe('10ms a', { a: 1 });
      expectMessages('1 poll 0x41');
    }));

  it('gives a silent address 100 ms, and then leaves it out', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable, expectMessages }) => {
      const other = peer(bus, 1);
      board.device(7);
      board.device(1);
      requestAt(10, other);
      requestAt(200, other);
      expectObservable(requesters(board)).toBe('110ms a 89ms a', { a: 1 });
      expectMessages('110ms 7 poll silent  1 poll 0x41  200ms 1 poll 0x41');
    }));

  it('goes on after a lost link', () =>
    marbleTest({}, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'lostLink', address: 0, after: 10, duration: 100 });
      requestAt(50, peer(bus, 1));
      expectObservable(statusBytes(board.device(1))).toBe('110ms a', { a: 0x41 });
    }));

  it('is not started by srq$, which is only the level', () =>
    marbleTest({}, ({ board, bus, expectObservable, expectMessages }) => {
      const other = peer(bus, 1);
      board.device(1);
      requestAt(10, other);
      requestAt(20, other, 0);
      expectObservable(board.srq$).toBe('a 9ms b 9ms a', { a: false, b: true });
      expectMessages('');
    }));
});

describe('a stuck line', () => {
  it('gives one warning, and is then polled every 250 ms', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable, expectMessages }) => {
      bus.inject({ kind: 'stuckSrq', address: 22, after: 10 });
      expectObservable(board.device(22).serviceRequests$, '600ms !').toBe('');
      expectObservable(board.warnings$).toBe('10ms a', { a: { code: 'ESRQ' } });
      expectMessages('10ms 22 poll 0x00  22 poll 0x00  260ms 22 poll 0x00  510ms 22 poll 0x00');
    }));

  it("stops neither other traffic nor other devices' requests", () =>
    marbleTest({ 22: meter(), 23: meter() }, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'stuckSrq', address: 22 });
      requestAt(100, peer(bus, 1));
      expectObservable(statusBytes(board.device(1)), '2s !').toBe('250ms a', { a: 0x41 });
      expectObservable(at(20, board.device(22).query('READ?'))).toBe('120ms (a|)', { a: '1' });
      expectObservable(at(300, board.device(23).queryOnSrq('READ?'))).toBe('550ms (a|)', { a: '1' });
      expectObservable(board.warnings$).toBe('a', { a: { code: 'ESRQ' } });
    }));

  it('is served at once again when it is released, and warns anew the next time', () =>
    marbleTest({ 22: meter() }, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'stuckSrq', address: 22, after: 10, duration: 20 });
      bus.inject({ kind: 'stuckSrq', address: 22, after: 60, duration: 20 });
      requestAt(40, peer(bus, 1));
      expectObservable(statusBytes(board.device(1))).toBe('40ms a', { a: 0x41 });
      expectObservable(board.warnings$).toBe('10ms a 49ms a', { a: { code: 'ESRQ' } });
    }));

  it('held by a device that asks again at every poll does not spin', () => {
    let port;
    const nagging = scripted((_, device) => (port = device).request(1), {
      serialPoll: () => (port.after(0, () => port.request(1)), 1),
    });
    marbleTest({ 9: nagging, 22: meter() }, ({ board, bus, expectObservable }) => {
      bus.inject({ kind: 'stuckSrq', address: 22 });
      const requests = concat(board.device(9).write('go'), statusBytes(board.device(9)));
      expectObservable(
        requests.pipe(
          takeUntil(interval(600)),
          count(),
          map((total) => total < 25),
        ),
      ).toBe('600ms (a|)', { a: true });
    });
  });
});

describe('on a link that hides something', () => {
  const METERS = { 1: meter(), 2: meter(), 3: meter() };
  const readings = (board, options) =>
    Object.keys(METERS).map((address) => board.device(Number(address), options).queryOnSrq('READ?'));

  it.for([false, true])('with no SRQ line, one round serves all that are ready (keepMask: %s)', (keepMask) =>
    marbleTest(METERS, ({ bus, expectObservable }) => {
      const board = adapted(bus, (link) => (link.capabilities = { ...link.capabilities, srq: 'none' }));
      expectObservable(merge(...readings(board, { keepMask })).pipe(count())).toBe('100ms (a|)', { a: 3 });
    }),
  );

  // Each meter finishes just after a round has passed it, so the line stays asserted over two rounds.
  it('with RQS used up, as by ugpibd, a line that stays busy is not taken for stuck', () =>
    marbleTest(
      simulate({ 1: meter(115), 2: meter(107), 3: meter(100) }, { latency: 1 }),
      ({ bus, expectObservable }) => {
        const board = adapted(bus, (link) => {
          const perform = link.perform.bind(link);
          const withoutRqs = (outcome) => ({ ...outcome, data: outcome.data.map((byte) => byte & ~0x40) });
          link.perform = (job, done) => perform(job, (outcome) => done(withoutRqs(outcome)));
        });
        merge(...readings(board, {})).subscribe();
        expectObservable(board.warnings$).toBe('');
      },
    ));
});

describe('on a link that polls in rounds', () => {
  const inRounds = (test, instruments = { 22: meter() }) =>
    marbleTest(instruments, (kit) => {
      const jobs = [];
      const adapt = (link) => {
        const perform = link.perform.bind(link);
        Object.assign(link, { pollsInRounds: true, perform: (job, done) => (jobs.push(job), perform(job, done)) });
      };
      test({ ...kit, jobs, board: adapted(kit.bus, adapt) });
    });

  it('the polls in search of a requester share one SPE and one SPD', () =>
    inRounds(({ board, bus, expectObservable, expectWire }) => {
      for (const address of [22, 1]) board.device(address);
      requestAt(10, peer(bus, 1));
      expectObservable(requesters(board)).toBe('10ms a', { a: 1 });
      expectWire('0ms IFC +REN  10ms +SRQ  UNL MLA30 SPE MTA22 0x00 MTA1 0x41 -SRQ SPD UNT');
    }));

  it('a round begins anew after a silent address', () =>
    inRounds(({ board, bus, expectObservable, expectWire }) => {
      for (const address of [7, 1]) board.device(address);
      requestAt(10, peer(bus, 1));
      expectObservable(requesters(board)).toBe('110ms a', { a: 1 });
      expectWire('IFC +REN  +SRQ  UNL MLA30 SPE MTA7  UNL MLA30 SPE MTA1 0x41 -SRQ SPD UNT');
    }));

  it('a round is ended although its last subscriber leaves during it', () =>
    inRounds(({ board, bus, expectObservable, expectWire }) => {
      for (const address of [7, 1]) board.device(address);
      requestAt(10, peer(bus, 1));
      expectObservable(requesters(board), '20ms !').toBe('');
      expectWire('0ms IFC +REN  10ms +SRQ  UNL MLA30 SPE MTA7  110ms SPD UNT');
    }));

  it.for([
    ['a round ends after three answers, so that those instruments can go on', false, 'ppp rrr p r'],
    ['but not while a stream listens for requests', true, 'pppp rrrr'],
  ])('%s', ([, listening, expected]) => {
    const addresses = [1, 2, 3, 4];
    let sent;
    inRounds(
      ({ board, jobs }) => {
        sent = jobs;
        if (listening) board.serviceRequests$.pipe(takeUntil(timer(200))).subscribe();
        for (const address of addresses) board.device(address, { keepMask: true }).queryOnSrq('READ?').subscribe();
      },
      Object.fromEntries(addresses.map((address) => [address, meter()])),
    );
    const reads = sent.flatMap(({ calls }) => calls).filter(({ ready }) => ready);
    const pollsAndReads = reads.map(({ count }) => (count === 1 ? 'p' : 'r')).join('');
    expect(pollsAndReads.slice(-8)).toBe(expected.replaceAll(' ', ''));
  });

  it('only the read after the request is said to be ready, besides the poll', () => {
    let reads;
    inRounds(({ board, jobs }) => {
      const readsOf = () => jobs.flatMap(({ calls }) => calls).filter(({ name }) => name === 'ibrd');
      board
        .device(22)
        .queryOnSrq('READ?')
        .subscribe(() => (reads = readsOf().map(({ count, ready }) => [count === 1, ready])));
    });
    expect(reads).toEqual([
      [false, false],
      [true, true],
      [false, true],
    ]);
  });
});
