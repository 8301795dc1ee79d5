import { Subject } from 'rxjs';

export interface SourceSettings {
  voltage: number;
  currentLimit: number;
  output: boolean;
}

export type Quantity = 'VOLT' | 'CURR';

// The load is a silicon diode in series with a resistor.
const OHMS = 100;
const SATURATION_AMPS = 2.5e-9;
const SLOPE_VOLTS = 0.045;

const voltsAt = (amps: number): number => amps * OHMS + SLOPE_VOLTS * Math.log1p(amps / SATURATION_AMPS);

/** Inverts `voltsAt`, by bisection of the diode's own voltage. */
function ampsAt(volts: number): number {
  const through = (diode: number): number => SATURATION_AMPS * Math.expm1(diode / SLOPE_VOLTS);
  let [low, high] = [Math.min(volts, 0), Math.max(volts, 0)];
  for (let step = 0; step < 60; step++) {
    const middle = (low + high) / 2;
    if (middle + through(middle) * OHMS > volts) high = middle;
    else low = middle;
  }
  return through(low);
}

/** What the source drives and the meters measure. */
export class Circuit {
  readonly changed$ = new Subject<void>();
  /** The voltage across the load and the current through it. */
  values: Readonly<Record<Quantity, number>> = { VOLT: 0, CURR: 0 };
  /** Whether the current limit holds the voltage down. */
  limited = false;

  drive({ voltage, currentLimit, output }: SourceSettings): void {
    const volts = output ? voltage : 0;
    const amps = ampsAt(volts);
    this.limited = amps > currentLimit;
    this.values = this.limited ? { VOLT: voltsAt(currentLimit), CURR: currentLimit } : { VOLT: volts, CURR: amps };
    this.changed$.next();
  }
}
