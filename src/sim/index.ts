/**
 * A simulated bus and its instruments. Begin with `simulate`.
 *
 * @module rx-gpib/sim
 */
export { builtInBench } from './bench.js';
export type { BusTraffic, LineChange } from './bus/wire.js';
export type { InjectedFault } from './faults.js';
export type { Instrument } from './instrument.js';
export { type LegacyDefinition, type LegacyDevice, legacyInstrument } from './legacy/instrument.js';
export type { Reply, Replying } from './reply.js';
export type { ScpiHandler } from './scpi/firmware.js';
export { type ScpiDefinition, type ScpiDevice, scpiInstrument } from './scpi/instrument.js';
export {
  type BusOptions,
  type FrontPanel,
  simulate,
  type SimulatedBoardOptions,
  type SimulatedBus,
} from './simulate.js';
export { loadPyvisaSim } from './pyvisa/load.js';
export { loadReplay } from './replay/index.js';
