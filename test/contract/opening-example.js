// The opening example of the README, with the target taken from the command line.
import { map, merge, repeat } from 'rxjs';
import { openBoard, retryTransient, scpi } from 'rx-gpib';

const board = openBoard(process.argv[2]);
const readings = (address) =>
  board
    .device(address)
    .queryOnSrq('READ?', scpi.number, { timeout: 2000, keepMask: true })
    .pipe(
      retryTransient(),
      repeat(10),
      map((volts) => ({ address, volts })),
    );

merge(readings(22), readings(23)).subscribe(console.log);
