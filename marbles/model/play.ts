import { GpibError, retryTransient } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { marbleTest } from 'rx-gpib/testing';
import { asyncScheduler, concat, defer, EMPTY, finalize, ignoreElements, NEVER, takeUntil, tap, timer } from 'rxjs';
import { toText } from '../../src/ieee488/bytes.js';
import { commandNames } from '../../src/ieee488/messages.js';
import { at } from '../support.js';
import { ALARM, benchOf, METERS, OLD, OLD_QUEUEING, QUEUEING, SOURCE, WITH_REGISTERS, World } from './bench.js';
import { KINDS } from './kinds.js';

const RQS = 0x40;
/** By then every fault is over and every operation has had its time. */
const QUIET = 1_000_000;
/** The faults that delay or cost a reply. */
const HINDERING = ['mute', 'lateReply', 'cutReply', 'slow', 'deaf'];

/** Follows the wire: which alarms serial polls found, and whether a poll is open. */
function watchPolls(bus, problems: string[]) {
  const seen = { alarms: [] as string[], open: false };
  let talker = '';
  bus.lineChanges$.subscribe(({ line }) => (seen.open &&= line !== 'IFC'));
  bus.trace$.subscribe(({ atn, bytes }) => {
    for (const name of atn ? commandNames(bytes) : []) {
      if (name === 'SPE' || name === 'SPD') seen.open = name === 'SPE';
      if (name.startsWith('MTA')) talker = name.slice(3);
    }
    if (atn || !seen.open) return;
    if (talker === '0') problems.push('data went out during a poll');
    if (bytes[0] & RQS && bytes[0] & ALARM) seen.alarms.push(`${talker}:${bytes[0]}`);
  });
  return seen;
}

/** When the old meter has swapped its reply for a newer one in the middle of a read, of which the bus shows no sign. */
function watchSplices(bus) {
  const times: number[] = [];
  let [talker, line] = ['', ''];
  bus.trace$.subscribe(({ atn, bytes }) => {
    const names = atn ? commandNames(bytes) : [];
    talker = names.findLast((name) => name.startsWith('MTA')) ?? talker;
    if (line.endsWith('\n') || names.includes(`MLA${OLD}`) || names.includes('DCL')) line = '';
    if (atn || talker !== `MTA${OLD}`) return;
    line += toText(bytes);
    if (/\d{5}|\r\d/.test(line)) times.push(asyncScheduler.now());
  });
  return times;
}

/** The items that are left over when each is paired off with one of the list. */
function missingFrom(list, items) {
  const left = [...list];
  return items.filter((item) => !left.includes(item) || !left.splice(left.indexOf(item), 1));
}

/** No lock is left held, a clear brings every device back, and no mask has a bit of the library's. */
function finalChecks(open, board, onWrong: (address: number) => void) {
  const expecting = (address, query, pattern) =>
    open(address)
      .query(query)
      .pipe(tap((reply: string) => pattern.test(reply) || onWrong(address)));
  return concat(
    board.exclusive(() => EMPTY),
    board.clearAll(),
    ...METERS.map((address) => expecting(address, 'NAME? ok,0', /^ok$/)),
    ...WITH_REGISTERS.map((address) => expecting(address, '*SRE?;*ESE?', /^[01];0$/)),
  ).pipe(ignoreElements());
}

/** Runs a scenario. `excused` counts the wrong results that come of the one case which cannot be told. */
export function play({ operations, faults, timeouts, bytesPerSecond }) {
  const world = new World();
  const bus = simulate(benchOf(world), { bytesPerSecond });
  const problems: string[] = [];
  const polls = watchPolls(bus, problems);
  const splices = watchSplices(bus);
  const delivered: string[] = [];
  const wrong: { kind: string; address: number; id: string; time: number; start?: number; delay?: number }[] = [];
  const running = new Set(['the final checks']);
  let right = 0;

  marbleTest(bus, ({ board }) => {
    const opener =
      (options) =>
      (address, on = board) =>
        on.device(address, {
          readTermination: address >= OLD_QUEUEING && address < SOURCE ? '\r\n' : '',
          timeout: timeouts[address],
          ...options,
        });
    for (const fault of faults) bus.inject(fault);
    board.serviceRequests$.subscribe(
      ({ address, status }) => status.byte & ALARM && delivered.push(`${address.primary}:${status.byte}`),
    );

    operations.forEach(
      ({ placing: { kind, address }, start, delay, cancelAfter, retries, recover, keepMask }, index) => {
        const id = String(1001 + index);
        const open = opener({ recover, keepMask });
        const operation = KINDS[kind].run({
          board,
          open,
          device: open(address),
          id,
          delay,
          task: `${id},${delay}`,
          world,
        });
        const run = defer(() => (running.add(id), operation)).pipe(
          retryTransient({ count: retries, delay: 3 }),
          // Between two frames, as in real time: never between an operation's end and the start of the next.
          takeUntil(cancelAfter === null ? NEVER : timer(cancelAfter + 0.3)),
          finalize(() => running.delete(id)),
        );
        const noteWrong = () => wrong.push({ kind, address, id, start, delay, time: asyncScheduler.now() });
        at(start, run).subscribe({
          next: (isRight) => (isRight === false ? noteWrong() : right++),
          error(error) {
            // A late reply that is taken for a register is refused.
            if (error.name === 'DecodeError') noteWrong();
            else if (!(error instanceof GpibError) || error.code === 'EARG') problems.push(`${kind} ${id}: ${error}`);
          },
        });
      },
    );

    const wrongAtEnd = (address) => wrong.push({ kind: 'masks', address, id: 'of the end', time: QUIET });
    at(QUIET, finalChecks(opener({ timeout: 1000 }), board, wrongAtEnd)).subscribe({
      error: (error) => problems.push(`at the end: ${error}`),
      complete: () => running.delete('the final checks'),
    });
  });

  const isExcused = ({ kind, address, time, start = 0, delay = 0 }) => {
    const hindered = faults.some(
      (fault) => fault.address === address && HINDERING.includes(fault.kind) && fault.after <= time,
    );
    const queues = address === QUEUEING || address === OLD_QUEUEING || KINDS[kind].reads;
    // A read whose own reply is late, or lost in a power cycle, gives the older one that came.
    const justLost = (fault) =>
      fault.address === address &&
      fault.kind === 'powerOff' &&
      fault.after <= time &&
      time - fault.after <= 3 * timeouts[address];
    if (KINDS[kind].reads && (delay > timeouts[address] || faults.some(justLost))) return true;
    const justSpliced = (splice) => splice >= start && splice <= time;
    if (address === OLD && kind.endsWith('Read') && splices.some(justSpliced)) return true;
    return queues && (hindered || world.wasLate(address, timeouts[address], time));
  };
  // A device that is out of step may have given a reading for its mask.
  const lost = missingFrom(delivered, polls.alarms).filter(
    (request) => !isExcused({ kind: 'alarm', address: Number.parseInt(request), time: QUIET }),
  );
  const unexcused = wrong.filter((result) => !isExcused(result));
  problems.push(
    ...unexcused.map(({ kind, address, id, time }) => `${kind} ${id} on ${address} gave a wrong result at ${time} ms`),
    ...[...running].map((id) => `${id} never ended`),
    ...lost.map((request) => `the request ${request} was found and not delivered`),
    ...missingFrom(polls.alarms, delivered).map((request) => `the request ${request} was delivered twice`),
    ...world.log.filter((entry) => !/^(<\d{4}>|done \d{4})$/.test(entry)).map((entry) => `${entry} arrived`),
    ...(polls.open ? ['a poll was left open'] : []),
  );
  return { problems, right, excused: wrong.length - unexcused.length };
}
