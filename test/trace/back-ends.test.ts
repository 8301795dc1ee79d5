import { join } from 'node:path';
import { concat, lastValueFrom, repeat, take, toArray } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { type Board, openBoard, recordTrace, scpi } from 'rx-gpib';
import { builtInBench } from 'rx-gpib/sim';
import { scratch } from '../cli/support.js';
import { BACK_ENDS } from '../contract/back-ends.js';

async function outputOf(board: Board) {
  const options = { timeout: 20_000 };
  const [source, scope, meter] = [5, 7, 22].map((address) => board.device(address, options));
  const run = concat(
    meter.query('*IDN?'),
    meter.queryOnSrq('READ?', scpi.number).pipe(repeat(2)),
    meter.whenComplete('INIT'),
    scope.queryBlock('WAV:DATA?', scpi.block('int16')),
    board.device(9, { ...options, readTermination: '\r\n' }).query('T3'),
    meter.write('CALC:LIM:UPP 2;STAT ON;:STAT:QUES:ENAB 4096;*SRE 8'),
    source.write('VOLT 3'),
    meter.serviceRequests$.pipe(take(1)),
    meter.serialPoll(),
  );
  return lastValueFrom(run.pipe(toArray())).finally(() => board.close());
}

describe.concurrent('a run replays to the same output after recording through', () => {
  const chosen = BACK_ENDS.filter(({ name, can }) => can.serialPoll && /gateway|Prologix/.test(name));
  it.for(chosen)('$name', async ({ attach }, context) => {
    const file = join(scratch(context), 'run.jsonl');
    const attachment = await attach(builtInBench());
    context.onTestFinished(async () => void (await attachment.close()));
    const board = openBoard(attachment.target);
    recordTrace(board, file).subscribe();
    const recorded = await outputOf(board);
    expect(recorded).toHaveLength(10);
    expect(await outputOf(openBoard(`sim:${file}`))).toEqual(recorded);
  });
});
