// Ramps a source until a meter raises its limit alarm by SRQ, and then switches the source off. Nothing polls meanwhile.
import { scpi } from 'rx-gpib';
import { concatMap, defaultIfEmpty, delay, last, map, of, range, takeUntil, tap } from 'rxjs';
import { fail, openExampleBoard } from './support.js';

const QUESTIONABLE = 0x08;
const board = openExampleBoard();
const source = board.device(5);
const meter = board.device(22);

const alarm$ = meter.serviceRequests$.pipe(tap(({ byte }) => console.log(`Alarm, status byte ${byte}`)));

const ramp$ = range(1, 8).pipe(
  map((step) => 1.25 + step / 2),
  concatMap((volts) =>
    of(volts).pipe(
      tap(() => console.log(`${volts} V`)),
      concatMap(() => source.write(scpi.command`VOLT ${volts}`)),
      delay(200),
    ),
  ),
);

meter
  .write(scpi.command`CALC:LIM:LOW -1;UPP 3;STAT ON;:STAT:QUES:ENAB 6144;*SRE ${QUESTIONABLE}`)
  .pipe(
    concatMap(() => ramp$.pipe(takeUntil(alarm$), defaultIfEmpty(undefined), last())),
    concatMap(() => source.write('OUTP OFF')),
  )
  .subscribe({ next: () => console.log('Output off'), error: fail });
