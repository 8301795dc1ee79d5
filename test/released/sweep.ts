// An I-V sweep: steps a source, and reads a current meter at each step. The output is switched off however it ends.
import { checkErrors, scpi } from 'rx-gpib';
import { catchError, concat, concatMap, ignoreElements, map, range, throwError } from 'rxjs';
import { fail, openExampleBoard } from './support.js';

const board = openExampleBoard();
const source = board.device(5);
const meter = board.device(22);

const setUp = concat(
  checkErrors(source, (held) => held.write('*RST;CURR 0.05;OUTP ON')),
  checkErrors(meter, (held) => held.write('CONF:CURR')),
).pipe(ignoreElements());

const points = range(0, 11).pipe(
  map((step) => step / 5),
  concatMap((volts) =>
    source.whenComplete(scpi.command`VOLT ${volts}`).pipe(
      concatMap(() => meter.queryOnSrq('READ?', scpi.number)),
      map((amps) => `${volts.toFixed(1)} V  ${(amps * 1000).toFixed(3)} mA`),
    ),
  ),
);

const switchOff = source.write('OUTP OFF').pipe(ignoreElements());

concat(setUp, points, switchOff)
  .pipe(
    catchError((error: unknown) =>
      concat(
        switchOff,
        throwError(() => error),
      ),
    ),
  )
  .subscribe({ next: console.log, error: fail });
