import { RQS } from '../../ieee488/status-byte.js';
import { formatError } from './errors.js';
import type { ScpiFirmware, ScpiHandler } from './firmware.js';
import { bare, wholeNumberIn } from './parameters.js';
import { type Register, REGISTER_BITS } from './registers.js';

export type Commands = Readonly<Record<string, ScpiHandler>>;

const NO_ERROR = { code: 0, message: 'No error' };
const nothing = bare(() => undefined);

/** The command that sets a mask and the query that reads it. Bits outside `used` stay 0. */
const mask = <K extends string>(header: string, owner: Record<K, number>, key: K, used: number): Commands => ({
  [header]: (parameters: string) => {
    owner[key] = wholeNumberIn(parameters, 0, used > 0xff ? 0xffff : 0xff) & used;
  },
  [`${header}?`]: bare(() => owner[key]),
});

const registerCommands = (node: string, register: Register): Commands => ({
  [`${node}[:EVENt]?`]: bare(() => register.take()),
  [`${node}:CONDition?`]: bare(() => register.condition),
  ...mask(`${node}:ENABle`, register, 'enable', REGISTER_BITS),
  ...mask(`${node}:PTRansition`, register, 'rising', REGISTER_BITS),
  ...mask(`${node}:NTRansition`, register, 'falling', REGISTER_BITS),
});

/** What IEEE 488.2 and SCPI require of every device. */
export const commonCommands = (identity: string, { registers, overlapped }: ScpiFirmware): Commands => ({
  '*IDN?': bare(() => identity),
  '*RST': nothing,
  '*TRG': nothing,
  '*WAI': bare(() => overlapped.whenIdle(undefined)),
  '*TST?': bare(() => 0),
  '*CLS': bare(() => registers.clear()),
  '*OPC': bare(() => overlapped.arm()),
  '*OPC?': bare(() => overlapped.whenIdle(1)),
  '*ESR?': bare(() => registers.standard.take()),
  '*STB?': bare(() => registers.statusByte),
  '*IST?': bare(() => Number(registers.ist)),
  ...mask('*ESE', registers.standard, 'enable', 0xff),
  ...mask('*SRE', registers, 'serviceEnable', 0xff & ~RQS),
  ...mask('*PRE', registers, 'pollEnable', 0xffff),
  'SYSTem:ERRor[:NEXT]?': bare(() => formatError(registers.errors.shift() ?? NO_ERROR)),
  'SYSTem:ERRor:COUNt?': bare(() => registers.errors.length),
  'SYSTem:VERSion?': bare(() => '1999.0'),
  ...registerCommands('STATus:OPERation', registers.operation),
  ...registerCommands('STATus:QUEStionable', registers.questionable),
  'STATus:PRESet': bare(() => {
    registers.operation.preset();
    registers.questionable.preset();
  }),
});
