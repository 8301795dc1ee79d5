// A small instrument driver: a class that turns a meter's commands into operations. multimeter.test.ts tests it in marble time.
import { checkErrors, type Device, retryTransient, scpi } from 'rx-gpib';
import { concatMap, type Observable } from 'rxjs';

export class Multimeter {
  constructor(private readonly device: Device) {}

  /** Sets the integration time and measures, with no other operation on the meter between. */
  measure(mainsCycles: number): Observable<number> {
    return this.device.exclusive((meter) =>
      checkErrors(meter, (held) => held.write(scpi.command`VOLT:NPLC ${mainsCycles}`)).pipe(
        concatMap(() =>
          meter
            .queryOnSrq('READ?', scpi.number, { timeout: 500 + 20 * mainsCycles })
            .pipe(retryTransient({ count: 1 })),
        ),
      ),
    );
  }
}
