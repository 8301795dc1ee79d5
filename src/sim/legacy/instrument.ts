import { type Observable, Subject, takeUntil } from 'rxjs';
import { checkOptions, checkValue, flag, integer, show } from '../../support/check.js';
import { badArgument } from '../../ieee488/errors.js';
import { callable, checkHandlers, latin1, observable, table, watch } from '../definition.js';
import { type Instrument, instrument, type Port } from '../instrument.js';
import type { Replying } from '../reply.js';
import { LegacyFirmware, type Program } from './firmware.js';

/** Only text and bytes are replies here. While an observable runs, the device takes no data. */
export interface LegacyDefinition {
  /** Handlers by name, which get the number that follows as text: `F1R-2` calls `F` with `'1'` and `R` with `'-2'`. */
  readonly commands?: Readonly<Record<string, Replying<[argument: string]>>> | undefined;
  /** Gets the rest of a message from where no name fits; with no `commands`, all of it. Default: sets `errorBit`. */
  readonly otherwise?: Replying<[text: string]> | undefined;
  /** The device is read while it has no reply. */
  readonly talk?: Replying<[]> | undefined;
  /** Group Execute Trigger. */
  readonly trigger?: Replying<[]> | undefined;
  /** A device clear, after it has dropped all input and output. Default: the device starts again as at power-on. */
  readonly clear?: Replying<[]> | undefined;
  /** What ends a reply. Default: CR LF. */
  readonly terminator?: string | undefined;
  /** Whether a reply's last byte has EOI. Default: false. */
  readonly eoi?: boolean | undefined;
  /** The status bit that shows a waiting reply, as a mask. Default: none. */
  readonly readyBit?: number | undefined;
  /** The status bit that an unknown command or a failed handler sets until the next serial poll. Default: 0x20. */
  readonly errorBit?: number | undefined;
  /** Neither a message nor a new reply drops an unread one: all are kept, in order. Default: false. */
  readonly queueReplies?: boolean | undefined;
  /** The device ignores its address, and gives what `talk` returns to whoever listens while no other talks. Default: false. */
  readonly talkOnly?: boolean | undefined;
}

/** The inside of one pre-488.2 device. It may be used at any time. */
export interface LegacyDevice {
  /** Sets or clears bits of the status byte. */
  setStatus(bits: number, on?: boolean): void;
  /** Chooses the status bits that request service when they come on. At first there are none. */
  setSrqMask(mask: number): void;
  /** Calls back with each value, until the device loses power or is reset. */
  watch<T>(values$: Observable<T>, next: (value: T) => void): void;
}

const MAKER = 'legacyInstrument';
const byte = integer(0, 0xff);
const NAME = /^(?![\d,;])[!-~]+$/;
const FIELDS = {
  commands: table,
  otherwise: callable,
  talk: callable,
  trigger: callable,
  clear: callable,
  terminator: latin1,
  eoi: flag,
  readyBit: byte,
  errorBit: byte,
  queueReplies: flag,
  talkOnly: flag,
};
const DEFAULTS = { terminator: '\r\n', eoi: false, readyBit: 0, errorBit: 0x20, queueReplies: false, talkOnly: false };

function check(definition: unknown): Program {
  const checked = checkOptions(MAKER, FIELDS, definition);
  const commands = new Map(checkHandlers(MAKER, checked.commands));
  const misnamed = [...commands.keys()].find((name) => !NAME.test(name));
  if (misnamed !== undefined)
    throw badArgument(MAKER, `${show(misnamed)} is not a command's name. Use letters such as 'F' or 'ID?'.`);
  return { ...DEFAULTS, ...checked, commands };
}

function deviceOf(firmware: LegacyFirmware, port: Port, reset$: Observable<void>): LegacyDevice {
  let current = true;
  reset$.subscribe(() => (current = false));
  const change = (work: () => void): void =>
    port.act(() => {
      if (!current) return;
      work();
      firmware.outputChanged();
    });
  return {
    setStatus(bits, on = true) {
      checkValue('setStatus', 'bits', byte, bits);
      change(() => (firmware.status = on ? firmware.status | bits : firmware.status & ~bits));
    },
    setSrqMask(mask) {
      checkValue('setSrqMask', 'mask', byte, mask);
      change(() => (firmware.srqMask = mask));
    },
    watch(values$, next) {
      checkValue('watch', 'The first argument', observable, values$);
      if (current) watch(port, values$.pipe(takeUntil(reset$)), next, () => firmware.flagError());
    },
  };
}

/**
 * Defines a device from before IEEE 488.2: letter commands, a status byte of its own, no EOI, and a clear that resets
 * it. For a device with a state, give a function: it is called for each address, and at each power-on or reset.
 *
 * A message ends at CR, LF or EOI, and drops an unread reply. The longest command name that fits is taken, in any
 * letter case. A write of more than 1 MiB in one message fails with EABO.
 *
 * @example
 * const generator = legacyInstrument(() => {
 *   let hertz = '1000';
 *   return { commands: { FR: (value) => void (hertz = value) }, talk: () => `FR ${hertz} HZ` };
 * });
 */
export function legacyInstrument(
  definition?: LegacyDefinition | ((device: LegacyDevice) => LegacyDefinition),
): Instrument {
  const fixed = typeof definition === 'function' ? definition : check(definition);
  return instrument((port) => {
    const firmware = new LegacyFirmware(port);
    const start = (): void => {
      const reset$ = new Subject<void>();
      const reset = (): void => {
        reset$.next();
        start();
      };
      firmware.status = firmware.srqMask = 0;
      const program = typeof fixed === 'function' ? check(fixed(deviceOf(firmware, port, reset$))) : fixed;
      firmware.program = { clear: reset, ...program };
    };
    start();
    return firmware;
  });
}
