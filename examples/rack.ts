// A rack that measures in parallel, five times a second. A failed reading is a gap in its row, and the run goes on.
import { match } from 'fp-ts/lib/Either.js';
import { sampleEvery, scpi, toEither } from 'rx-gpib';
import { forkJoin, map, type Observable, take } from 'rxjs';
import { fail, openExampleBoard } from './support.js';

const board = openExampleBoard();

const cell = (address: number, command: string): Observable<string> =>
  board
    .device(address)
    .queryOnSrq(command, scpi.number, { timeout: 1000 })
    .pipe(
      toEither(),
      map(
        match(
          () => '-',
          (value) => value.toFixed(6),
        ),
      ),
    );

console.log(['meter 22', 'meter 23', 'source 5'].join('\t'));
forkJoin([cell(22, 'READ?'), cell(23, 'READ?'), cell(5, 'MEAS:CURR?')])
  .pipe(sampleEvery(200), take(5))
  .subscribe({ next: ({ value }) => console.log(value.join('\t')), error: fail });
