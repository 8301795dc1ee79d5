import { Circuit } from './bench/circuit.js';
import { multimeter } from './bench/multimeter.js';
import { source } from './bench/source.js';
import { type BusOptions, simulate, type SimulatedBus } from './simulate.js';

/** A fresh bus with the instruments of the `sim` target. */
export function builtInBench(options?: BusOptions): SimulatedBus {
  const circuit = new Circuit();
  return simulate({ 5: source(circuit), 22: multimeter(circuit, 22, 10), 23: multimeter(circuit, 23, 25) }, options);
}
