// The computer as an instrument: one board plays a voltmeter, and a second one queries, triggers and serial polls it.
import { openBoard } from 'rx-gpib';
import { simulate } from 'rx-gpib/sim';
import { concat, concatMap, filter, first, map, merge, switchMap } from 'rxjs';
import { fail } from './support.js';

const READY = 0x01;
const RQS = 0x40;
const bus = simulate({});

// The instrument. On hardware this would be openBoard('gpib1'), set up as a device.
const voltmeter = openBoard(bus.board({ address: 1, systemController: false }));
let readings = 0;
merge(
  voltmeter.listen().pipe(
    filter((message) => message === 'ID?'),
    switchMap(() => voltmeter.talk('A voltmeter made of a computer')),
  ),
  voltmeter.triggered$.pipe(switchMap(() => merge(voltmeter.talk(`${++readings}.000`), voltmeter.ibrsv(RQS | READY)))),
  voltmeter.cleared$.pipe(map(() => (readings = 0))),
).subscribe({ error: fail });

// The controller.
const board = openBoard(bus.board());
const meter = board.device(1);
const reading = meter.trigger().pipe(
  concatMap(() => meter.serviceRequests$.pipe(first())),
  concatMap(({ byte }) => meter.read().pipe(map((volts) => `Status byte ${byte}, ${volts} V`))),
);

concat(meter.query('ID?'), reading, reading, meter.clear().pipe(map(() => 'Cleared')), reading).subscribe({
  next: console.log,
  error: fail,
  complete: () => void voltmeter.close(),
});
