import fc from 'fast-check';
import { DROPPING, OLD, OLD_QUEUEING, QUEUEING, SOURCE, TALKATIVE } from './bench.js';
import { KINDS } from './kinds.js';

const upTo = (max) => fc.integer({ min: 0, max });
/** Most of the work goes to one device of each kind, so that operations meet what others have left. */
const BUSIEST = [1, 1, 1, 2, QUEUEING, QUEUEING, QUEUEING, OLD_QUEUEING, OLD, TALKATIVE];

const placings = Object.entries(KINDS).flatMap(([kind, { on, weight = 1 }]) => {
  const addresses = [...BUSIEST, 3].filter((address) => on.includes(address));
  return Array.from({ length: 12 * weight }, (_, index) => ({
    kind,
    address: addresses[index] ?? on[index % on.length],
  }));
});

const operation = fc.record({
  placing: fc.constantFrom(...placings),
  start: upTo(4000),
  delay: upTo(120),
  cancelAfter: fc.option(upTo(150), { freq: 2 }),
  retries: fc.constantFrom(0, 0, 2),
  recover: fc.constantFrom('drain', 'drain', 'drain', 'drain', 'clear'),
  keepMask: fc.boolean(),
});

const FAULTS = {
  mute: {},
  deaf: {},
  stuckSrq: {},
  lateReply: { delay: 80 },
  cutReply: { length: 2 },
  slow: { bytesPerSecond: 200 },
};

/** A device that queues is made late by its own delays only, which the model can see. */
const troubles = [
  ...Object.entries(FAULTS).flatMap(([kind, more]) => [1, 1, 2].map((address) => ({ kind, address, ...more }))),
  ...[...BUSIEST, ...DROPPING.slice(2, 4)].map((address) => ({ kind: 'powerOff', address })),
  ...Array(6).fill({ kind: 'lostLink' }),
];

const fault = fc
  .tuple(fc.constantFrom(...troubles), upTo(4500), fc.integer({ min: 1, max: 300 }))
  .map(([trouble, after, duration]) => ({ ...trouble, after, duration }));

export const scenarios = fc.record({
  operations: fc.array(operation, { minLength: 1, maxLength: 120, size: 'max' }),
  faults: fc.array(fault, { maxLength: 6 }),
  /** For each address. */
  timeouts: fc.array(fc.constantFrom(10, 40, 100, 100, 300, 1000, 1000), {
    minLength: SOURCE + 1,
    maxLength: SOURCE + 1,
  }),
  bytesPerSecond: fc.constantFrom(undefined, 2000),
});
