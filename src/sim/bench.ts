import { Circuit } from './bench/circuit.js';
import { multimeter } from './bench/multimeter.js';
import { oldMeter } from './bench/old-meter.js';
import { oscilloscope } from './bench/oscilloscope.js';
import { source } from './bench/source.js';
import { type BusOptions, simulate, type SimulatedBus } from './simulate.js';

/**
 * A fresh bus with the instruments of the `sim` target: a source at 5, an oscilloscope at 7, a pre-488.2 meter at 9,
 * and SCPI multimeters at 22 and 23.
 *
 * The source drives a silicon diode in series with 100 Ω, and starts switched on at 1.5 V (about 8.2 mA). All three
 * meters measure that load. The instruments follow common command sets and copy no particular product.
 *
 * Each setting below also has a query, such as `VOLT?`. A number may be `MIN` or `MAX`, and takes no unit.
 *
 * ### Source (5)
 *
 * | Command | Does |
 * | --- | --- |
 * | `[SOURce:]VOLTage v` | -20 to 20 V |
 * | `[SOURce:]CURRent a` | The current limit, 1 µA to 1 A; at first 0.1. Bit 0 of `STAT:QUES` shows that it limits |
 * | `OUTPut[:STATe] ON\|OFF` | Switches the output |
 * | `MEASure:VOLTage?`, `MEASure:CURRent?` | Reads the output back, in 5 ms |
 * | `*RST` | 0 V, output off |
 *
 * ### Multimeters (22, 23)
 *
 * | Command | Does |
 * | --- | --- |
 * | `READ?` | Measures. It takes 10 ms (22) or 25 ms (23), plus 20 ms for each cycle of each sample |
 * | `CONFigure:VOLTage`, `CONFigure:CURRent` | Chooses the quantity, one sample and immediate triggering. Parameters are ignored |
 * | `MEASure:VOLTage?`, `MEASure:CURRent?` | `CONFigure` and `READ?` |
 * | `INITiate`, `FETCh?`, `ABORt` | Measures in the background, gives the result once it is there, gives up |
 * | `FUNCtion "VOLT"\|"CURR"` | Chooses the quantity |
 * | `VOLTage:NPLCycles n`, `CURRent:NPLCycles n` | The one integration time, 0.02 to 100 mains cycles; at first 1 |
 * | `SAMPle:COUNt n` | 1 to 50,000 readings in a reply, with commas between |
 * | `TRIGger:SOURce IMMediate\|BUS` | With `BUS`, a measurement waits for GET or `*TRG` |
 * | `CALCulate:LIMit:LOWer x`, `:UPPer x`, `:STATe ON\|OFF` | Watches the input all the time: bit 11 of `STAT:QUES` is too low, bit 12 too high |
 *
 * For an alarm by SRQ above 2 V, send `CALC:LIM:LOW -1;UPP 2;STAT ON;:STAT:QUES:ENAB 6144;*SRE 8`. Reading
 * `STAT:QUES?` arms it again.
 *
 * ### Oscilloscope (7)
 *
 * Channel 1 has a 1 kHz sine of 1 V amplitude, and channel 2 a 1 kHz square wave of 0.5 V. The screen has 10 by 8
 * divisions, with time 0 in the middle.
 *
 * | Command | Does |
 * | --- | --- |
 * | `DIGitize` | A new acquisition, in 20 ms |
 * | `WAVeform:DATA?` | A definite block of signed samples: at first `scpi.block('int16')` |
 * | `WAVeform:PREamble?` | Format (0 byte, 1 word), 0, points, 1, seconds a point, first time, 0, volts a step, 0, 0 |
 * | `WAVeform:XINCrement?`, `:XORigin?`, `:YINCrement?` | Seconds a point, first time, volts a step |
 * | `WAVeform:POINts n` | 1 to 2,000,000; at first 1000 |
 * | `WAVeform:SOURce CHANnel1\|CHANnel2` | The channel to send |
 * | `WAVeform:FORMat WORD\|BYTE`, `:BYTeorder MSBFirst\|LSBFirst` | 16 or 8 bits a sample, and their order |
 * | `TIMebase:SCALe s`, `CHANnel1:SCALe v`, `CHANnel2:SCALe v` | A division; at first 0.5 ms and 0.5 V |
 *
 * ### Pre-488.2 meter (9)
 *
 * Its readings end in CR LF with no EOI. It does not know `*IDN?`, and a device clear resets it to `F1N4T1M0`.
 *
 * | Command | Does |
 * | --- | --- |
 * | `F1`, `F5` | Volts, amps |
 * | `N3`, `N4`, `N5` | So many decimals, in 15, 50 or 200 ms |
 * | `T1`, `T3`, `T4` | Measures whenever it is read; once, now; only on GET |
 * | `M` and two octal digits | The status bits that request service: 1 is a reading ready, 4 a syntax error |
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
