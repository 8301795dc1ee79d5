import { basename } from 'node:path';
import { checkValue, orBadArgument, text } from '../../support/check.js';
import { visitTraceFile } from '../../trace/file.js';
import { type Instrument, instrument } from '../instrument.js';
import { type Act, actsOf } from './acts.js';
import { Player } from './player.js';
import { Stage } from './stage.js';
import { transcribe } from './transcribe.js';

function readActs(path: string): Act[] {
  const acts: Act[] = [];
  const read = visitTraceFile(path, (event) => {
    for (const act of actsOf(event)) acts.push(act);
  });
  orBadArgument('loadReplay', read);
  return acts;
}

/**
 * The instruments of a recorded trace, by address, for one bus: `simulate(loadReplay('run.jsonl'))`. They answer as
 * recorded, delays and SRQ included, and a message that was not recorded fails. A file that is no trace is EARG.
 */
export function loadReplay(path: string): Record<string, Instrument> {
  checkValue('loadReplay', 'The path', text, path);
  const stage = new Stage();
  return Object.fromEntries(
    transcribe(readActs(path)).map((script) => [
      script.address,
      instrument((port) => new Player(port, script, stage, basename(path))),
    ]),
  );
}
