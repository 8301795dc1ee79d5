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
 *
 * | In the recording | In the replay |
 * | --- | --- |
 * | A message, a trigger or a clear | The nth time that a device gets it, the device does what it did the nth time |
 * | A reply | The same bytes after the same delay, with or without EOI, whole or in pieces |
 * | A request for service | SRQ with the same status byte, at the same delay after the message that led to it |
 * | The program's serial polls | The same status bytes in turn, and then the last one again |
 * | A timeout | No reply, so the operation times out again |
 * | A write that failed, or a link lost under it | The same error at the same place in the device's sequence |
 * | A device that answered, or that `findListeners` found | A listener at that address. Every other address gives ENOL |
 * | `ibcmd` with `ibwrt` or `ibrd` | The same, for the device that the command bytes addressed |
 *
 * Devices request service in the recorded order. Apart from that, neither the order among devices nor the number of
 * the board's own polls has to match the recording.
 *
 * - Writes take no time. In a recording made in real time, delays of up to 2 ms count as none, and so do up to 25 ms
 *   before a request that no operation was waiting for.
 * - A trigger or clear that was not recorded succeeds and has no effect, except that a clear drops an unread reply.
 * - The replaying board can do everything, so a call that was ECAP is not. It has address 0, and no device can have
 *   both a bare primary address and secondary ones.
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
