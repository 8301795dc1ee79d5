// A whole experiment: ramp a source, wait until the current is steady, read two meters, and add a row to a file.
// However it ends, by itself, by an error or by Ctrl-C, the source is ramped down and switched off.
//   npx tsx examples/experiment.ts [TARGET] [FILE]
import { appendFileSync, existsSync } from 'node:fs';
import { checkErrors, type Device, ensure, openBoard, ramp, scpi, setting, whenStable } from 'rx-gpib';
import { concat, concatMap, forkJoin, from, ignoreElements, last, map, type Observable, tap, timeout } from 'rxjs';

const [target = 'sim', file = 'experiment.csv'] = process.argv.slice(2);
const VOLTS_A_SECOND = 2;

/** A driver for the source. A value of the wrong type does not compile, and one out of range is never sent. */
class Source {
  readonly volts;
  readonly limit;
  readonly output;

  constructor(device: Device) {
    this.volts = setting(device, 'VOLT', scpi.number, { min: 0, max: 5 });
    this.limit = setting(device, 'CURR', scpi.number, { min: 0.001, max: 0.1 });
    this.output = setting(device, 'OUTP', scpi.boolean);
  }

  rampTo(volts: number): Observable<number> {
    return ramp(this.volts, volts, { rate: VOLTS_A_SECOND }).pipe(last());
  }
}

const board = openBoard(target, { closeOnSignal: true });
const supply = board.device(5, { timeout: 15_000 }); // the clean-up waits so long for a lost link
const ammeter = board.device(22);
const voltmeter = board.device(23);
const source = new Source(supply);
const read = (meter: Device): Observable<number> => meter.queryOnSrq('READ?', scpi.number, { keepMask: true });

const setUp = concat(
  checkErrors(ammeter, (held) => held.write('CONF:CURR')),
  checkErrors(voltmeter, (held) => held.write('CONF:VOLT')),
  concat(source.volts.set(0), source.limit.set(0.05), source.output.set(true)),
).pipe(ignoreElements());

const point = (volts: number): Observable<string> =>
  source.rampTo(volts).pipe(
    concatMap(() => read(ammeter).pipe(whenStable({ within: 1e-5, duration: 300 }), timeout(60_000))),
    concatMap(() => forkJoin([read(voltmeter), read(ammeter)])),
    map((readings) => [new Date().toISOString(), ...readings].join(',')),
  );

if (!existsSync(file)) appendFileSync(file, 'time,volts,amps\n');

concat(setUp, from([0.5, 1, 1.5]).pipe(concatMap(point)))
  .pipe(
    tap((row) => appendFileSync(file, `${row}\n`)),
    // Two clean-ups, so that the output goes off even if the ramp fails. The first one here runs first.
    ensure(supply, (held) => new Source(held).rampTo(0)),
    ensure(supply, (held) => new Source(held).output.set(false)),
  )
  .subscribe({
    next: console.log,
    error: (error: Error) => {
      console.error(error.message);
      process.exitCode = 1;
    },
  });
