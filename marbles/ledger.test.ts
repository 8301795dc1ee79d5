// The ledger by itself: what has happened, what is to be done, and its answer.
import { describe, expect, it } from 'vitest';
import { Ledger } from '../src/board/device/ledger.js';
import { succeeded } from '../src/contract/outcome.js';
import { toBytes } from '../src/ieee488/bytes.js';
import { Status } from '../src/ieee488/status.js';

const TIMEOUT = 1000;
const TEXT = { termination: '' };
const LANDMARK = { ours: 16, users: 0, answerTime: 5 };

const expectation = (now, shape = TEXT, recover = 'drain') => ({ shape, until: now + TIMEOUT, recover });
const outcome = (text, ibsta = 0) => ({ ...succeeded(), data: toBytes(text), ibsta });
const intentOf = (kind, text?, settings?) => ({
  kind,
  message: text && toBytes(text),
  settings: { timeout: TIMEOUT, recover: 'drain', readTermination: '', ...settings },
});
const ask = (ledger, now, text, more?) =>
  ledger.asked({ asker: 'user', message: toBytes(text), ...expectation(now), ...more }, now);

/** The words of a history. */
const EVENTS = {
  query: ask,
  binaryQuery: (ledger, now, text) => ask(ledger, now, text, { shape: { ...TEXT, binary: true } }),
  endlessQuery: (ledger, now, text) => ask(ledger, now, text, { until: Infinity }),
  clearingQuery: (ledger, now, text) => ask(ledger, now, text, { recover: 'clear' }),
  srqQuery: (ledger, now, text) => ask(ledger, now, text, { landmark: LANDMARK }),
  libraryQuery: (ledger, now) => ledger.asked({ asker: 'library', ...expectation(now) }, now),
  landmarkFor: (ledger, now, text) => ledger.askedLandmark(intentOf('query', text), now),
  write: (ledger, now, text) => ledger.wrote(toBytes(text), now),
  trigger: (ledger, now) => ledger.wrote(undefined, now),
  forsaken: (ledger, now) => ledger.forsaken(expectation(now), now),
  read: (ledger, now) => ledger.reading(expectation(now), now),
  nothing: (ledger, now) => ledger.received(outcome(''), now, { ...expectation(now), until: now }),
  part: (ledger, now, text) => ledger.received(outcome(text), now),
  reply: (ledger, now, text = 'x') => ledger.received(outcome(text, Status.END), now) && ledger.ended(now),
  brokeOff: (ledger, now) => ledger.brokeOff(expectation(now), now),
  /** A different query has waited in vain, and has then not gone out. */
  waitedInVain: (ledger, now) => ledger.gaveUp(ledger.next(intentOf('query', 'other'), now), 'silent', now),
  cutOff: (ledger) => ledger.cutOff(),
  clear: (ledger) => ledger.cleared(),
  writeElsewhere: (_, __, ___, changes) => changes.count++,
};

/** A history is events such as "20 query A", with commas between. */
function after(history: string) {
  const changes = { count: 0 };
  const ledger = new Ledger(changes);
  for (const event of history.split(', ').filter(Boolean)) {
    const [time, name, text] = event.split(' ');
    EVENTS[name](ledger, Number(time), text, changes);
  }
  return ledger;
}

const inWords = (step) => (step?.action === 'drop' ? `drop until ${step.until}, else ${step.silence}` : step?.action);

describe('the next step', () => {
  // prettier-ignore
  it.each([
    // With no fault there is nothing to do.
    ['',                                                     '0 query A',    'go'],
    ['0 query A, 10 reply',                                  '10 query B',   'go'],
    ['0 write A?, 0 read, 10 reply',                         '10 trigger',   'go'],
    ['0 write A?',                                           '0 query B',    'go'],
    ['0 read, 1000 nothing',                                 '1000 query B', 'go'],
    // A different query waits for the owed reply.
    ['0 query A, 200 nothing',                               '200 query B',  'drop until 1000, else forget'],
    ['0 query A, 1000 nothing',                              '1000 query B', 'drop until 1050, else forget'],
    ['0 trigger, 0 read, 200 nothing',                       '200 query B',  'drop until 1000, else forget'],
    ['0 trigger, 0 forsaken',                                '0 query B',    'drop until 1000, else forget'],
    ['0 write A?, 0 forsaken',                               '0 query B',    'drop until 1000, else forget'],
    ['0 write SET, 0 forsaken',                              '0 query B',    'go'],
    ['0 endlessQuery A',                                     '10 query B',   'drop until Infinity, else forget'],
    ['0 endlessQuery A, 10 write ABORT',                     '10 query B',   'drop until 3010, else forget'],
    ['0 query A, 1050 waitedInVain',                         '2000 query B', 'drop until 1100, else forget'],
    ['0 query A, 1050 waitedInVain, 1050 query B, 1060 reply', '1060 query C', 'go'],
    // The same query goes out at once, unless something may have changed or the device has been idle.
    ['0 query A, 200 nothing',                               '200 query A',  'go'],
    ['0 query A, 200 nothing',                               '500 query A',  'drop until 500, else keep'],
    ['0 query A, 200 nothing, 200 write SET',                '200 query A',  'drop until 1000, else forget'],
    ['0 query A, 200 nothing, 200 trigger',                  '200 query A',  'drop until 1000, else forget'],
    ['0 query A, 200 nothing, 200 writeElsewhere',           '200 query A',  'drop until 1000, else forget'],
    ['0 query A, 10 part 12',                                '200 query A',  'drop until 250, else keep'],
    // The reply that is then left over stays owed.
    ['0 query A, 200 query A, 220 reply',                    '220 query B',  'drop until 1220, else forget'],
    ['0 query A, 200 query A, 220 reply',                    '220 query A',  'drop until 220, else keep'],
    ['0 query A, 200 query A, 220 reply, 220 query A, 240 reply', '240 query A', 'go'],
    ['0 query A, 200 query A, 220 reply, 220 query A, 240 reply', '300 query A', 'drop until 300, else keep'],
    ['0 query A, 200 query A, 220 reply, 240 reply',         '240 query B',  'go'],
    // A write or a trigger does not wait.
    ['0 query A',                                            '10 write SET', 'go'],
    ['0 query A',                                            '10 write B?',  'drop until 10, else keep'],
    ['0 query A',                                            '10 trigger',   'drop until 10, else keep'],
    ['0 libraryQuery',                                       '2000 write T3', 'drop until 2000, else keep'],
    ['0 write T3, 0 read',                                   '10 write T3',  'drop until 10, else keep'],
    ['0 query A, 5 part 12',                                 '10 write SET', 'drop until 10, else keep'],
    ['0 trigger, 0 read, 9 trigger, 9 read, 10 reply, 19 trigger, 19 read, 20 reply', '29 trigger', 'drop until 1020, else forget'],
    // A read takes a late reply, but no tail and none of the library's.
    ['0 query A',                                            '10 read',      'go'],
    ['0 srqQuery A',                                         '10 read',      'go'],
    ['0 query A, 5 part 12',                                 '10 read',      'drop until 1010, else fail'],
    ['0 libraryQuery',                                       '10 read',      'drop until 1010, else fail'],
    ['0 srqQuery A, 5 landmarkFor B',                        '10 read',      'drop until 1010, else fail'],
    ['0 query A, 10 write B, 10 read',                       '10 read',      'go'],
    ['0 query A, 10 write B, 10 read',                       '10 stream',    'drop until 1010, else fail'],
    ['0 binaryQuery A, 10 write B, 10 read',                 '10 read',      'drop until 1010, else fail'],
    ['0 libraryQuery',                                       '990 query B',  'drop until 1990, else forget'],
    // After queryOnSrq, the answer to *SRE? shows when nothing older is left.
    ['0 srqQuery A',                                         '10 query B',   'askLandmark'],
    ['0 srqQuery A, 10 landmarkFor B',                       '10 query B',   'drop until 1010, else fail'],
    ['0 srqQuery A, 10 landmarkFor B, 20 reply 16',          '20 query B',   'drop until 80, else forget'],
    ['0 srqQuery A, 10 landmarkFor A, 20 reply 16',          '20 query A',   'drop until 20, else forget'],
    ['0 srqQuery A, 10 landmarkFor A, 20 reply 0',           '20 query A',   'drop until 80, else forget'],
    ['0 srqQuery A, 10 landmarkFor B, 20 reply 1.5',         '20 query B',   'drop until 1020, else forget'],
    ['0 srqQuery A, 10 landmarkFor B, 20 reply 1.5, 21 reply 16', '21 query B', 'go'],
    // What follows a read of a given length.
    ['0 brokeOff',                                           '10 read',      'go'],
    ['0 brokeOff',                                           '10 trigger',   'go'],
    ['0 brokeOff',                                           '10 query B',   'drop until 10, else keep'],
    // Clears and half messages.
    ['0 clearingQuery A',                                    '10 write SET', 'clear'],
    ['0 clearingQuery A',                                    '10 read',      'go'],
    ['0 query A, 10 clear',                                  '10 query B',   'go'],
    ['0 cutOff',                                             '10 write SET', 'refuse'],
    ['0 cutOff',                                             '10 query A',   'refuse'],
    ['0 cutOff',                                             '10 read',      'go'],
    ['0 cutOff, 5 clear',                                    '10 write SET', 'go'],
  ])('after "%s", for "%s": %s', (history, intent, step) => {
    const [time, kind, text] = intent.split(' ');
    expect(inWords(after(history).next(intentOf(kind, text), Number(time)))).toBe(step);
  });

  it.each([
    ['0 query A', { recover: 'none' }, 'go'],
    ['0 cutOff', { recover: 'none' }, 'go'],
    ['0 query A', { recover: 'clear' }, 'clear'],
    ['0 query A, 5 part 12\r', { readTermination: '\r' }, 'go'],
  ])('after %j, for a query with %j: %s', (history, settings, step) =>
    expect(inWords(after(history).next(intentOf('query', 'B', settings), 10))).toBe(step),
  );
});

describe('a read that has taken a reply', () => {
  // prettier-ignore
  it.each([
    ['0 query A, 10 read, 20 reply',                                          undefined],
    ['0 query A, 10 write B, 10 read, 20 reply',                              'drop until 1020, else forget'],
    ['0 query A, 10 write B, 10 read, 20 reply, 30 reply',                    undefined],
    ['0 trigger, 0 read, 200 nothing, 200 trigger, 200 read, 220 reply',      'drop until 1220, else forget'],
    ['0 write A, 0 read, 1000 nothing, 1000 write A, 1000 read, 1020 reply',  'drop until 2090, else forget'],
    ['0 write A, 0 read, 200 nothing, 200 write A, 200 read, 220 reply',      'drop until 350, else keep'],
  ])('after "%s" waits for another: %s', (history, step) => expect(inWords(after(history).doubt())).toBe(step));
});

it('takes the message after a reply that stopped half-way for its possible tail, once', () => {
  const ledger = after('0 query A, 5 part 12, 1050 waitedInVain, 1050 query B');
  expect([EVENTS.reply(ledger, 1060), EVENTS.reply(ledger, 1070), ledger.owed]).toEqual([
    'suspect',
    'settled',
    undefined,
  ]);
});
