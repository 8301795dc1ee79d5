import type { Observable } from 'rxjs';
import { checkOptions, checkValue, flag, integer, oneOf, orBadArgument, text } from '../../support/check.js';
import { RQS } from '../../ieee488/status-byte.js';
import { checkHandlers, latin1, observable, table, watch } from '../definition.js';
import { type Instrument, instrument, type Port } from '../instrument.js';
import { follow } from '../reply.js';
import { commonCommands } from './common.js';
import { toQueuedError } from './errors.js';
import { ScpiFirmware, type ScpiHandler } from './firmware.js';
import { HeaderTable, parsePattern } from './headers.js';
import { REGISTER_BITS } from './registers.js';

/** What `scpiInstrument` makes a device from. */
export interface ScpiDefinition {
  /** The answer to `*IDN?`. */
  readonly identity?: string | undefined;
  /**
   * Handlers by header: capitals are the short form, brackets are optional and `#` is a number, as in
   * `'[SOURce#:]VOLTage?'`. They take the place of built-in ones; GET calls `'*TRG'`. What one throws goes to the error
   * queue, under its own `code` if it has a numeric one.
   */
  readonly commands?: Readonly<Record<string, ScpiHandler>> | undefined;
  /** A new message drops no reply: all are kept, in order. Default: false, as IEEE 488.2 requires. */
  readonly queueReplies?: boolean | undefined;
}

/** The inside of one SCPI device, for what a reply cannot do. It may be used at any time. */
export interface ScpiDevice {
  /** Adds an entry to the error queue. */
  error(code: number, message: string): void;
  /**
   * Sets or clears bits: of the condition of `STATus:OPERation` or `STATus:QUEStionable`, of the `*ESR?` register, or
   * of the status byte itself. Service is requested as the enable masks say.
   */
  setStatus(register: 'operation' | 'questionable' | 'event' | 'statusByte', bits: number, on?: boolean): void;
  /** Runs work in the background while further commands are carried out. `*OPC`, `*OPC?` and `*WAI` wait for its end. */
  overlap(work$: Observable<unknown>): void;
  /** Calls back with each value for as long as the device has power. */
  watch<T>(values$: Observable<T>, next: (value: T) => void): void;
}

const MAKER = 'scpiInstrument';
const REGISTER = oneOf('operation', 'questionable', 'event', 'statusByte');

type Handlers = (readonly [RegExp, ScpiHandler])[];

const compile = (commands: Readonly<Record<string, unknown>> | undefined): Handlers =>
  checkHandlers(MAKER, commands).map(([pattern, handler]) => [orBadArgument(MAKER, parsePattern(pattern)), handler]);

function check(definition: unknown): { identity: string; handlers: Handlers; queueReplies: boolean } {
  const checked = checkOptions(MAKER, { identity: latin1, commands: table, queueReplies: flag }, definition);
  const { identity = 'rx-gpib,Simulated instrument,0,1.0', queueReplies = false } = checked;
  return { identity, handlers: compile(checked.commands), queueReplies };
}

const deviceOf = (firmware: ScpiFirmware, port: Port): ScpiDevice => ({
  error(code, message) {
    checkValue('error', 'code', integer(-32768, 32767), code);
    checkValue('error', 'message', text, message);
    port.act(() => firmware.report({ code, message }));
  },
  setStatus(register, bits, on = true) {
    const name = checkValue('setStatus', 'register', REGISTER, register);
    checkValue('setStatus', 'bits', integer(0, name === 'event' || name === 'statusByte' ? 0xff : REGISTER_BITS), bits);
    const change = (value: number): number => (on ? value | bits : value & ~bits);
    const { registers } = firmware;
    port.act(() => {
      if (name === 'statusByte') registers.deviceBits = change(registers.deviceBits) & ~RQS;
      else if (name === 'event') registers.standard.event = change(registers.standard.event);
      else registers[name].set(change(registers[name].condition));
      firmware.outputChanged();
    });
  },
  overlap(work$) {
    checkValue('overlap', 'The work', observable, work$);
    const failed = (thrown: unknown): void => firmware.report(toQueuedError(thrown));
    const ended = (): void => {
      firmware.overlapped.end();
      firmware.outputChanged();
    };
    port.act(() => {
      firmware.overlapped.begin();
      if (!follow(port, () => work$, { piece: () => undefined, failed, ended })) ended();
    });
  },
  watch(values$, next) {
    watch(port, values$, next, (thrown) => firmware.report(toQueuedError(thrown)));
  },
});

/**
 * Defines an IEEE 488.2 device that speaks SCPI: common commands, status registers, SRQ and an error queue, plus your
 * commands. For a device with a state, give a function: it is called for each address, and at each power-on.
 *
 * A handler gets the text after the header, with strings and blocks as they were sent, and the header's numbers, which
 * default to 1. `<n>` may stand for `#`. A reply ends with LF and EOI, and bytes in it are not copied. A handler that
 * fails queues error -200, and a reply that it began is dropped.
 *
 * These commands are built in, and one of yours with the same header takes the place of any:
 *
 * - `*IDN?` `*RST` `*CLS` `*ESE` `*ESR?` `*SRE` `*STB?` `*OPC` `*OPC?` `*WAI` `*TST?` `*TRG` `*IST?` `*PRE`, with the
 *   masks' queries;
 * - `SYSTem:ERRor[:NEXT]?`, `SYSTem:ERRor:COUNt?`, `SYSTem:VERSion?` and `STATus:PRESet`;
 * - `[:EVENt]?`, `:CONDition?`, `:ENABle`, `:PTRansition` and `:NTRansition` under `STATus:OPERation` and
 *   `STATus:QUEStionable`.
 *
 * The device follows these rules:
 *
 * - A message ends at LF or EOI. After `;` a header continues the path of the one before, unless it starts with `:` or
 *   `*`. The answers of one message are joined with `;`. An unknown header is error -113, and the rest of the message
 *   runs.
 * - A new message drops a reply that is unread or unfinished (-410), and unsubscribes from its query. Commands that
 *   are no queries always run to their end, in order. With `queueReplies: true` in the definition, every reply is kept
 *   instead.
 * - A read that times out or is cancelled leaves the reply in place. A read with no query is error -420.
 * - SRQ is asserted for each new reason that `*SRE` enables, until a serial poll or until no reason is left. Bit 2 of
 *   the status byte shows a queued error, and `*ESR?` starts at 128 (power on).
 * - GET calls the `*TRG` handler at once, even while the device is busy, and drops no reply.
 * - A device clear drops input, output and the command under way. It keeps settings, status and overlapped work.
 *
 * | What | Limit | Beyond it |
 * | --- | --- | --- |
 * | A SCPI message | 128 MiB and 65,536 commands | Error -363 |
 * | A SCPI header | 256 characters | Error -113 |
 * | Commands that wait in a busy SCPI device | 1024 | It holds the talker off |
 * | The error queue | 20 entries | The last becomes -350 |
 * | Unread pieces of one reply | 65,536 | The handler fails |
 */
export function scpiInstrument(definition?: ScpiDefinition | ((device: ScpiDevice) => ScpiDefinition)): Instrument {
  const fixed = typeof definition === 'function' ? definition : check(definition);
  return instrument((port) => {
    const firmware = new ScpiFirmware(port);
    const { identity, handlers, queueReplies } =
      typeof fixed === 'function' ? check(fixed(deviceOf(firmware, port))) : fixed;
    firmware.handlers = new HeaderTable([...handlers, ...compile(commonCommands(identity, firmware))]);
    firmware.queueReplies = queueReplies;
    return firmware;
  });
}
