// Captures a long waveform from an oscilloscope, and shows the progress of the transfer.
import { getOrElseW } from 'fp-ts/lib/Either.js';
import { scpi } from 'rx-gpib';
import { concatMap, map, tap, toArray } from 'rxjs';
import { fail, openExampleBoard } from './support.js';

const oscilloscope = openExampleBoard().device(7);

const decode = (pieces: Uint8Array[]): Int16Array =>
  getOrElseW(() => {
    throw new Error('The waveform is not a block of 16-bit samples.');
  })(scpi.block('int16').decode(Buffer.concat(pieces)));

oscilloscope
  .exclusive((scope) =>
    scope.whenComplete('WAV:POIN 200000;:DIG').pipe(
      concatMap(() => scope.query('WAV:YINC?', scpi.number)),
      concatMap((voltsPerStep) =>
        scope.queryChunks('WAV:DATA?').pipe(
          tap(({ received, total = NaN }) => console.log(`${Math.min(100, (100 * received) / total).toFixed(0)}%`)),
          map(({ bytes }) => bytes),
          toArray(),
          map((pieces) => Float64Array.from(decode(pieces), (step) => step * voltsPerStep)),
        ),
      ),
    ),
  )
  .subscribe({
    next: (volts) =>
      console.log(`${volts.length} points, peak ${volts.reduce((peak, value) => Math.max(peak, value)).toFixed(2)} V`),
    error: fail,
  });
