// Measures the NI USB driver on an emulated adapter in this process. So it needs tsx, and has no USB thread.
import { register } from 'node:module';
import { firstValueFrom, merge, repeat } from 'rxjs';
import { openBoard, scpi } from '../../../dist/index.js';
import * as sim from '../../../dist/sim/index.js';
import type { Urb } from '../../usb/device.js';
import { check, measured, probe, READING, secondsOf } from './probe.js';
import { ADDRESSES, rack } from './rack.js';

// The emulator imports from the source, and has to plug into the built package.
const TO_BUILT = `export const resolve = (name, context, next) => next(name.replace('../src/', '../dist/'), context);`;
register(`data:text/javascript,${encodeURIComponent(TO_BUILT)}`);
const { plugAdapter } = await import('../../ni-usb/support.js');

const ROUND_TRIP = 0.13;
const [WARM_UP, READINGS] = [5000, 30];

/** A reply or a report takes the whole round trip. No timer is that short, so it turns the event loop meanwhile. */
function delay(complete: () => void, { payload }: Urb) {
  const due = performance.now() + (typeof payload === 'number' ? ROUND_TRIP : 0);
  const look = () => (performance.now() < due ? setImmediate(look) : complete());
  setImmediate(look);
}

async function readingRate(keepMask: boolean) {
  const { adapter, target } = plugAdapter(rack(sim).board(), { delay });
  const board = openBoard(target);
  const meters = ADDRESSES.map((address) => board.device(address, { keepMask }));
  const readings = (command: string, each: number) =>
    merge(...meters.map((meter) => meter.queryOnSrq(command, scpi.number).pipe(repeat(each)))).forEach((got) =>
      check(got, READING),
    );
  await firstValueFrom(board.capabilities$);
  for (const until = performance.now() + WARM_UP; performance.now() < until;) await readings('READ?', 2);
  await readings('MEAS?', 3);
  const [before, count] = [adapter.trips.length, meters.length * READINGS];
  const seconds = await measured(() => secondsOf(() => readings('MEAS?', READINGS)));
  check(adapter.unseen.join(), '');
  return { perSecond: count / seconds, roundTrips: (adapter.trips.length - before) / count };
}

await probe({ keepMask: () => readingRate(true), defaults: () => readingRate(false) });
