// Takes readings from several meters at once. Each asks for service when its reading is ready, so the bus is free meanwhile.
//   npm start                 the meters of the built-in bench
//   npm start -- gpib0 22     a real meter that knows READ?
import { type Device, retryTransient, scpi } from 'rx-gpib';
import {
  catchError,
  concatAll,
  concatMap,
  EMPTY,
  filter,
  from,
  map,
  mergeMap,
  type Observable,
  repeat,
  tap,
  toArray,
} from 'rxjs';
import { fail, openExampleBoard } from './support.js';

const READINGS = 10;
const board = openExampleBoard();
const named = process.argv.slice(3);

/** Finds the instruments, and keeps those that say that they are multimeters. */
const findMeters = (): Observable<Device> =>
  board.findListeners().pipe(
    concatAll(),
    map((address) => board.device(address, { readTermination: '\n' })),
    concatMap((device) =>
      device.query('*IDN?', scpi.identity, { timeout: 1000 }).pipe(
        tap({
          next: ({ manufacturer, model }) =>
            console.log(`Found at ${device.address.primary}: ${manufacturer} ${model}`),
          error: () => console.log(`Found at ${device.address.primary}: a device that does not know *IDN?`),
        }),
        filter(({ model }) => /DMM|meter/i.test(model)),
        map(() => device),
        catchError(() => EMPTY),
      ),
    ),
  );

const acquire = (meter: Device): Observable<string> =>
  meter.queryOnSrq('READ?', scpi.number, { timeout: 2000, keepMask: true }).pipe(
    retryTransient(),
    repeat(READINGS),
    tap((volts) => console.log(`${meter.address.primary}  ${volts.toFixed(6)} V`)),
    toArray(),
    map((all) => {
      const mean = all.reduce((sum, volts) => sum + volts) / all.length;
      const spread = Math.max(...all) - Math.min(...all);
      return `Meter ${meter.address.primary}: ${all.length} readings, mean ${mean.toFixed(6)} V, spread ${(spread * 1e6).toFixed(1)} µV`;
    }),
  );

const meters = named.length > 0 ? from(named).pipe(map((address) => board.device(address))) : findMeters();

meters.pipe(toArray(), concatAll(), mergeMap(acquire), toArray()).subscribe({
  next: (summaries) => {
    if (summaries.length > 0) console.log(summaries.sort().join('\n'));
    else fail('No multimeter found. Name one: npm start -- gpib0 22');
  },
  error: fail,
});
