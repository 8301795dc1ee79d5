// Takes SRQ-driven readings from the meter at 22 on the target that the first argument names.
import { openBoard, retryTransient, scpi } from 'rx-gpib';
import { repeat } from 'rxjs';

openBoard(process.argv[2])
  .device(22)
  .queryOnSrq('READ?', scpi.number, { timeout: 20_000 })
  .pipe(retryTransient(), repeat(3))
  .subscribe({
    next: (volts) => console.log(volts.toFixed(2)),
    error({ code, message }) {
      console.error(code, message);
      process.exitCode = 1;
    },
  });
