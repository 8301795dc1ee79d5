import { writeFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { Command } from 'commander';
import { isLeft } from 'fp-ts/lib/Either.js';
import { visitTraceFile } from '../../trace/file.js';
import { cannotWrite, usageMistake } from '../failure.js';
import { isSameFile } from '../file.js';
import { examples } from '../help.js';
import { emit, note, print } from '../output.js';
import { printable } from '../text.js';
import { fileName } from '../values.js';
import { Collector } from '../view/collect.js';
import { htmlOf } from '../view/html.js';

interface Flags {
  readonly out?: string | undefined;
  readonly force?: boolean | undefined;
}

async function view(file: string, { out = `${file.replace(/\.jsonl$/i, '')}.html`, force }: Flags): Promise<void> {
  const collector = new Collector();
  const read = visitTraceFile(file, (event) => collector.add(event));
  if (isLeft(read)) throw usageMistake(read.left);
  if (read.right.cut) note(`warning: the last line of ${printable(file)} is cut off, and is left out.`);
  const html = htmlOf(collector.data(basename(file)));
  if (out === '-') return emit(html);
  if (isSameFile(file, out)) throw usageMistake(`${out} is the trace itself. Give the page another name.`);
  try {
    writeFileSync(out, html, { flag: force ? 'w' : 'wx' });
  } catch (error) {
    throw cannotWrite(out, error);
  }
  await print(out);
}

export function define(command: Command): void {
  command
    .argument('<file>', 'a trace, from --trace or recordTrace()')
    .option(
      '-o, --out <file>',
      'the page to write, or - for standard output (default: the name of the trace, with .html)',
      fileName,
    )
    .option('--force', 'replace a page that exists');
  examples(command, {
    'rx-gpib log 22 "READ?" --count 20 --trace run.jsonl': 'record a run',
    'rx-gpib view run.jsonl': 'write run.html, which any browser opens',
  });
  command.action(view);
}
