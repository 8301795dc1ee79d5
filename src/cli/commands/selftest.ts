import { release } from 'node:os';
import type { Command } from 'commander';
import { DEFAULTS } from '../../board/options.js';
import type { Capabilities } from '../../index.js';
import { ADDRESS_HELP, showAddress } from '../addresses.js';
import { type BoardFlags, boardOptions, withWay } from '../board.js';
import { type DeviceFlags, deviceOptions, QUERYING, settingsOf } from '../device.js';
import { Exit, ExitStatus } from '../failure.js';
import { examples } from '../help.js';
import { note, paint, print } from '../output.js';
import { placeOf } from '../places.js';
import { type Adapter, type Result, runSteps } from '../selftest/run.js';
import { printable, toJson } from '../text.js';
import { VERSION } from '../version.js';

type Flags = BoardFlags & DeviceFlags & { readonly json?: boolean };

const NOTICE =
  'This test sends only the harmless common commands *IDN?, *SRE? and *SRE, serial polls, and Go To Local.\n' +
  'It puts *SRE back as it was, and does not reset, clear or trigger anything.\n';
const COLOURS = { pass: 'green', skip: 'yellow', fail: 'red' } as const;

const field = (name: string, value: string): string => `${name.padEnd(14)}${printable(value)}`;

const showCapabilities = (capabilities: Capabilities): string =>
  Object.entries(capabilities)
    .map(([name, value]) => `${name}=${String(value)}`)
    .join(' ');

const showResult = ({ step, verdict, detail }: Result): string =>
  `${paint(process.stdout)[COLOURS[verdict]](verdict)}  ${step.padEnd(16)}${printable(detail)}`;

function summary(steps: readonly Result[]): string {
  const named = (label: string, verdict: Result['verdict']): string => {
    const names = steps.filter((result) => result.verdict === verdict).map(({ step }) => step);
    return names.length > 0 ? `${label}: ${names.join(', ')}.` : '';
  };
  return `${named('Failed', 'fail') || 'Passed.'} ${named('Skipped', 'skip')}`.trimEnd();
}

async function selftest(word: string, flags: Flags): Promise<void> {
  const { address, way } = placeOf(word, flags);
  const say = (line: string): Promise<void> => (flags.json ? Promise.resolve() : print(line));
  const setUp = {
    version: `rx-gpib ${VERSION}, Node ${process.versions.node}, ${process.platform} ${release()} ${process.arch}`,
    board: way.name,
    address: showAddress(address),
  };
  const steps: Result[] = [];
  let found: Adapter | undefined;

  await withWay(flags, way, async (board) => {
    if (flags.json) note(NOTICE);
    await say([NOTICE, ...Object.entries(setUp).map(([name, value]) => field(name, value))].join('\n'));
    await runSteps(board, board.device(address, settingsOf(flags)), flags.timeout ?? DEFAULTS.timeout, {
      opened(adapter) {
        found = adapter;
        return say(
          `${field('adapter', adapter.adapter)}\n${field('capabilities', showCapabilities(adapter.capabilities))}\n`,
        );
      },
      ended(result) {
        steps.push(result);
        return say(showResult(result));
      },
    });
  });

  const passed = steps.every(({ verdict }) => verdict !== 'fail');
  await print(flags.json ? toJson({ passed, ...setUp, ...found, steps }) : `\n${summary(steps)}`);
  if (!passed) throw new Exit(ExitStatus.bus);
}

export function define(command: Command): void {
  command.argument('<address>', ADDRESS_HELP).option('--json', 'print the report as JSON');
  boardOptions(deviceOptions(command, QUERYING));
  examples(command, {
    'rx-gpib selftest 22': 'try the adapter with the IEEE 488.2 instrument at address 22',
    'rx-gpib selftest 22 --trace selftest.jsonl > report.txt': 'make two files for a bug report',
  });
  command.action(selftest);
}
