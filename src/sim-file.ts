import { defer } from 'rxjs';
import { orBadArgument } from './driver/check.js';
import { type Driver, OPEN } from './driver/contract.js';
import { MAX_ADDRESS, parseAddress } from './ieee488/address.js';
import { loadPyvisaSim } from './sim/pyvisa/load.js';
import { loadReplay } from './sim/replay/index.js';
import { simulate } from './sim/simulate.js';

const TRACE_FILE = /\.(jsonl|ndjson)$/i;

function boardOn(file: string): Driver {
  const instruments = TRACE_FILE.test(file) ? loadReplay(file) : loadPyvisaSim(file);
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
