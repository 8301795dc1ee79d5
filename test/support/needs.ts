// A test that this computer cannot run is skipped, and named at the end of the run. The helpers that load native code or
// send a signal call `needs`, so a test that goes through them has nothing to do. Linux with a compiler skips nothing.
import { AsyncLocalStorage } from 'node:async_hooks';
import { BUILT, isUpToDate } from '../../scripts/native/stamp.js';
import { missingTools } from '../../scripts/native/tools.js';

function lazy(find: () => boolean) {
  let found: boolean | undefined;
  return () => (found ??= find());
}

const linux = process.platform === 'linux';
const compiler = lazy(() => linux && (Boolean(process.env.RX_GPIB_REQUIRE_NATIVE) || missingTools().length === 0));

const NEEDS = {
  /** The addon, the C library and the stand-ins for the vendors' libraries. */
  native: ['Linux and a C++ compiler', lazy(() => linux && (isUpToDate(BUILT, true) || compiler()))],
  /** The test itself compiles something. */
  compiler: ['Linux and a C++ compiler', compiler],
  /** Signals, symbolic links, permission bits, Unix sockets or `sh`. */
  unix: ['Linux or macOS', () => process.platform !== 'win32'],
} as const;

export type Need = keyof typeof NEEDS;

/** Holds the running test's `skip`, also where tests run concurrently. */
export const skipper = new AsyncLocalStorage<(note: string) => never>();

/** For a hook that prepares several tests, which cannot be skipped. */
export const has = (need: Need) => NEEDS[need][1]();

/** Ends the running test as skipped, unless the computer has this. */
export function needs(need: Need) {
  if (has(need)) return;
  const [what] = NEEDS[need];
  skipper.getStore()?.(`need ${what}`);
  throw new Error(`This needs ${what}.`);
}
