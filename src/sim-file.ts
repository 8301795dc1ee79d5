import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { defer } from 'rxjs';
import { orBadArgument } from './support/check.js';
import { type Driver, OPEN } from './contract/contract.js';
import { decodeText } from './support/text-file.js';
import { MAX_ADDRESS, parseAddress } from './ieee488/address.js';
import { loadPyvisaSim } from './sim/pyvisa/load.js';
import { loadReplay } from './sim/replay/index.js';
import { simulate } from './sim/simulate.js';

const TRACE_FILE = /\.(jsonl|ndjson)$/i;
const TRACE_START = /^\s*\{\s*"version"\s*:/;
const HEAD = 128;

/** A trace may have been recorded under any name. The loader says why a file cannot be read. */
function beginsLikeTrace(file: string): boolean {
  let descriptor: number | undefined;
  try {
    if (!statSync(file).isFile()) return false;
    descriptor = openSync(file, 'r');
    const head = new Uint8Array(HEAD);
    return TRACE_START.test(decodeText(head.subarray(0, readSync(descriptor, head))));
  } catch {
    return false;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

function boardOn(file: string): Driver {
  const instruments = TRACE_FILE.test(file) || beginsLikeTrace(file) ? loadReplay(file) : loadPyvisaSim(file);
  const taken = Object.keys(instruments).map((key) => orBadArgument('openBoard', parseAddress(key)).primary);
  const address = Array.from({ length: MAX_ADDRESS + 1 }, (_, primary) => primary).find(
    (primary) => !taken.includes(primary),
  );
  return simulate(instruments).board({ address });
}

/** A board on a bus with the instruments of a file, at the first address that they leave free. */
export function fileDriver(file: string): Driver {
  let board: Driver | undefined;
  return { [OPEN]: () => defer(() => (board ??= boardOn(file))[OPEN]()) };
}
