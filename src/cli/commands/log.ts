import { type Command, InvalidArgumentError, Option } from 'commander';
import { type BoardFlags, boardOptions, withWays } from '../board.js';
import { type DeviceFlags, deviceOptions, QUERYING, settingsOf } from '../device.js';
import { usageMistake } from '../failure.js';
import { type FileFlags, withOutputFile } from '../file.js';
import { examples } from '../help.js';
import { COLUMNS, type FormatName, formatOfFile, FORMATS, type Tags } from '../log/formats.js';
import { record } from '../log/record.js';
import { openSink } from '../log/sink.js';
import { parseSources } from '../log/sources.js';
import { fileName, span, wait, wholeNumber } from '../values.js';

interface LogFlags extends BoardFlags, DeviceFlags, FileFlags {
  readonly every?: number;
  readonly srq?: boolean;
  readonly ready?: number;
  readonly count?: number;
  readonly duration?: number;
  readonly format?: FormatName;
  readonly json?: boolean;
  readonly tag?: Tags;
}

const DEFAULT_PERIOD = 1000;

function period(text: string): number {
  const milliseconds = wait(text);
  if (milliseconds > 0 && milliseconds < 1)
    throw new InvalidArgumentError('The shortest is 1ms; 0 reads without a pause.');
  return milliseconds;
}

function addTag(text: string, tags: Tags = {}): Tags {
  const [, name, value] = /^([a-z]\w*)=(.+)$/is.exec(text) ?? [];
  if (name === undefined || value === undefined)
    throw new InvalidArgumentError('Write name=value, with a name of letters, digits and _, such as rack=north.');
  if ([...COLUMNS, ...Object.keys(tags)].includes(name)) throw new InvalidArgumentError(`The name ${name} is taken.`);
  return { ...tags, [name]: value };
}

function log(words: string[], flags: LogFlags): Promise<void> {
  const sources = parseSources(words, flags);
  const ways = sources.map(({ way }) => way);
  const { srq = false, every = srq ? 0 : DEFAULT_PERIOD, ready, count, duration } = flags;
  if (flags.append && (flags.out ?? '-') === '-') throw usageMistake('--append needs a file. Name it with --out.');
  const format = FORMATS[flags.json ? 'jsonl' : (flags.format ?? formatOfFile(flags.out))](flags.tag ?? {});
  return withOutputFile(flags, (file) => {
    const output = { sink: openSink(format, file, flags.append), path: file?.path };
    const plan = { sources, settings: settingsOf(flags), every, srq, ready, count, duration };
    return withWays(flags, ways, (boardOf) => record(boardOf, { ...plan, ...output }));
  });
}

export function define(command: Command): void {
  command
    .usage('[options] <address...> <query> [<address...> <query>]...')
    .argument('<sources...>', 'addresses, each group followed by its query in quotes; "" only reads')
    .option(
      '-e, --every <duration>',
      'the time from one reading to the next; 0 for no pause (default: 1s, or 0 with --srq)',
      period,
    )
    .option('--srq', 'read when the instrument requests service, so that several measure at once')
    .addOption(
      new Option('--ready <mask>', 'as --srq, for an old instrument: the status bits that announce a reading')
        .argParser(wholeNumber(1, 0xff))
        .implies({ srq: true }),
    )
    .option('-n, --count <number>', 'stop after so many readings of each', wholeNumber(1))
    .option('-d, --duration <duration>', 'stop after so long', span)
    .optionsGroup('Output options:')
    .option('-o, --out <file>', 'write the rows to a file', fileName)
    .option('--append', 'add to the file if it exists')
    .addOption(
      new Option('-f, --format <name>', 'by default, as the file is named (.jsonl, .lp), or csv').choices(
        Object.keys(FORMATS),
      ),
    )
    .addOption(new Option('--json', 'the same as --format jsonl').conflicts('format'))
    .option('--tag <name=value>', 'add a label to every row; may be repeated', addTag);
  boardOptions(deviceOptions(command, [...QUERYING, 'pace', 'recover']));
  examples(command, {
    'rx-gpib log 22 "READ?" --every 100ms --count 100 --out run.csv': 'a hundred readings, ten a second',
    'rx-gpib log 22 23 "READ?" --srq --duration 12h --out night.jsonl': 'two meters at once, overnight',
    'rx-gpib log 22 TCPIP::dmm::5025::SOCKET "READ?"': 'a GPIB meter and one on the network',
    'rx-gpib log 22 "READ?" 5 "MEAS:CURR?" --format influx --tag rack=north':
      'different queries, for a database, until Ctrl-C',
  });
  command.action(log);
}
