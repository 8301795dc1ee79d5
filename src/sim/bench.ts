import { Circuit } from './bench/circuit.js';
import { multimeter } from './bench/multimeter.js';
import { oldMeter } from './bench/old-meter.js';
import { oscilloscope } from './bench/oscilloscope.js';
import { source } from './bench/source.js';
import { type BusOptions, simulate, type SimulatedBus } from './simulate.js';

/**
 * A fresh bus with the instruments of the `sim` target: a source at 5, an oscilloscope at 7, a pre-488.2 meter at 9,
 * and SCPI multimeters at 22 and 23.
 */
export function builtInBench(options?: BusOptions): SimulatedBus {
  const circuit = new Circuit();
  return simulate(
    {
      5: source(circuit),
      7: oscilloscope(),
      9: oldMeter(circuit),
      22: multimeter(circuit, 22, 10),
      23: multimeter(circuit, 23, 25),
    },
    options,
  );
}
