import { existsSync } from 'node:fs';
import type { Command } from 'commander';
import { isLeft } from 'fp-ts/lib/Either.js';
import { diagnoseNative } from '../../drivers/native/diagnose.js';
import { mayUse, noPermission } from '../../drivers/native/remedies.js';
import { findAdapter } from '../../drivers/ni-usb/find.js';
import { parseTarget } from '../../drivers/target.js';
import { messageOf } from '../failure.js';
import { examples } from '../help.js';
import { paint, print } from '../output.js';
import { diagnoseSerial, type Finding } from '../serial-ports.js';
import { boardOption, targetOf } from '../target.js';
import { printable, toJson, wrap } from '../text.js';
import { diagnoseUsb } from '../usb-devices.js';

interface DoctorFlags {
  readonly board?: string;
  readonly json?: boolean;
}

const VERDICT_COLOURS = { ok: 'green', note: 'yellow', problem: 'red' } as const;
const INDENT = ' '.repeat('  problem  '.length);
const NO_HARDWARE = 'With no hardware, try `rx-gpib scan --identify --board sim`.';

const FIRST_DEVICE = '/dev/gpib0';

/** `diagnoseNative` stops at the first thing that is missing. This says what can be told of the rest. */
function unreached(native: readonly Finding[]): Finding[] {
  const lacks = (topic: string): boolean => !native.some((finding) => finding.topic === topic);
  const library: Finding = {
    topic: 'library',
    verdict: 'note',
    message: "The vendors' libraries are looked for once the addon loads.",
  };
  return [
    ...(lacks('library') ? [library] : []),
    ...(lacks('device') && process.platform === 'linux' ? [deviceFile()] : []),
  ];
}

function deviceFile(): Finding {
  const topic = 'device';
  if (!existsSync(FIRST_DEVICE))
    return {
      topic,
      verdict: 'note',
      message: `There is no device file ${FIRST_DEVICE}. Only linux-gpib needs one, and its kernel module makes it.`,
    };
  if (mayUse(FIRST_DEVICE)) return { topic, verdict: 'ok', message: `${FIRST_DEVICE} can be read and written.` };
  const { problem, remedy } = noPermission(FIRST_DEVICE);
  return { topic, verdict: 'problem', message: problem, remedy };
}

/** Whether the board that the other commands would open has what it needs on this computer. */
async function diagnoseTarget(text: string, native: readonly Finding[]): Promise<Finding> {
  const problem = (message: string, remedy: string): Finding => ({
    topic: 'board',
    verdict: 'problem',
    message,
    remedy,
  });
  const parsed = parseTarget(text);
  if (isLeft(parsed)) return problem(parsed.left, 'Correct --board or RX_GPIB_BOARD.');
  const target = parsed.right;
  if (target.kind === 'native' && native.some(({ verdict }) => verdict === 'problem'))
    return problem(`${text} cannot open yet.`, `Take the step above, or choose another with --board. ${NO_HARDWARE}`);
  const absence = target.kind === 'ni-usb' && (await findAdapter(target.serial).then(() => undefined, messageOf));
  if (absence) return problem(`${text} cannot open yet.`, absence);
  const file = 'file' in target ? target.file : 'path' in target && target.path.startsWith('/') && target.path;
  if (file && !existsSync(file)) return problem(`There is no ${file}.`, 'Correct --board or RX_GPIB_BOARD.');
  return { topic: 'board', verdict: 'ok', message: `Commands will use ${text}. \`rx-gpib scan\` tries it.` };
}

function describe({ verdict, message, remedy }: Finding): string {
  const colours = paint(process.stdout);
  const width = ((process.stdout.isTTY && process.stdout.columns) || Infinity) - INDENT.length;
  const flow = (text: string): string => wrap(printable(text), width).join(`\n${INDENT}`);
  const finding = colours[VERDICT_COLOURS[verdict]](`  ${verdict}`.padEnd(INDENT.length)) + flow(message);
  return remedy === undefined ? finding : `${finding}\n${INDENT}${colours.cyan(flow(`Next: ${remedy}`))}`;
}

async function doctor(flags: DoctorFlags): Promise<void> {
  const [native, usb, serial] = await Promise.all([diagnoseNative(), diagnoseUsb(), diagnoseSerial()]);
  const sections: Record<string, readonly Finding[]> = {
    'Plug-in and USB boards': [...native, ...unreached(native)],
    'USB adapters and instruments that need no driver': usb,
    'Serial adapters': serial,
    'The chosen board': [await diagnoseTarget(targetOf(flags), native)],
  };
  if (flags.json) return print(toJson(Object.values(sections).flat()));
  const { bold } = paint(process.stdout);
  return print(
    Object.entries(sections)
      .map(([title, findings]) => [bold(title), ...findings.map(describe)].join('\n'))
      .join('\n\n'),
  );
}

export function define(command: Command): void {
  command.addOption(boardOption()).option('--json', 'print the findings as JSON');
  examples(command, { 'rx-gpib doctor': 'see what is there and what to do next; it opens no board or port' });
  command.action(doctor);
}
