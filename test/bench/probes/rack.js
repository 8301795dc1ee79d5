// The instruments that the benchmarks talk to.
import { map, timer } from 'rxjs';

export const ADDRESSES = Array.from({ length: 14 }, (_, place) => place + 1);
export const MEASURING_TIME = 100;

const REPLY = '+1.23456789E+00';

/** A bus of 14 meters, made with the given `rx-gpib/sim`. `READ?` is answered at once, and `MEAS?` after a while. */
export function rack({ scpiInstrument, simulate }, options) {
  const meter = scpiInstrument({
    commands: { 'READ?': () => REPLY, 'MEAS?': () => timer(MEASURING_TIME).pipe(map(() => REPLY)) },
  });
  return simulate(Object.fromEntries(ADDRESSES.map((address) => [address, meter])), options);
}
