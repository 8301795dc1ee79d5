// Makes docs/trace.png from a run on the simulated bench. It needs Debian's chromium and a built dist/:
//   npm run build:ts && unshare --net --map-root-user npx tsx scripts/picture.ts
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { concat, concatMap, lastValueFrom, merge, of, timer } from 'rxjs';
import { openBoard, recordTrace, scpi, toEither } from 'rx-gpib';
import { launch } from '../test/view/browser.js';

const inProject = (path: string): string => fileURLToPath(new URL(`../${path}`, import.meta.url));

async function record(file: string): Promise<void> {
  const board = openBoard('sim');
  const [source, scope, voltmeter, ammeter] = [board.device(5), board.device(7), board.device(22), board.device(23)];
  recordTrace(board, file).subscribe();
  const point = (volts: number) =>
    concat(
      source.write(`VOLT ${volts}`),
      merge(voltmeter.queryOnSrq('READ?', scpi.number), ammeter.queryOnSrq('READ?', scpi.number)),
    );
  const run = concat(
    ...[source, scope, voltmeter, ammeter].map((device) => device.query('*IDN?')),
    voltmeter.write('VOLT:NPLC 7'),
    ammeter.write('CONF:CURR;:CURR:NPLC 12'),
    timer(180),
    of(1, 2, 3).pipe(concatMap(point)),
    scope.query('WAV:DAAT?', { timeout: 200 }).pipe(toEither()),
    timer(120),
    scope.queryBlock('WAV:DATA?', scpi.block('int16')),
  );
  await lastValueFrom(run);
  await board.close();
}

const folder = mkdtempSync(join(tmpdir(), 'rx-gpib-'));
const browser = await launch();
try {
  await record(join(folder, 'sweep.jsonl'));
  execFileSync(process.execPath, [inProject('dist/cli/main.js'), 'view', 'sweep.jsonl'], { cwd: folder });
  const page = await browser.newPage({ viewport: { width: 1100, height: 812 }, offline: true });
  await page.goto(pathToFileURL(join(folder, 'sweep.html')).href);
  await page.getByLabel('Find text').fill('queryOnSrq');
  for (let found = 0; found < 3; found++) await page.keyboard.press('Enter');
  await page.getByLabel('Find text').clear();
  await page.getByLabel('Find text').blur();
  await page.screenshot({ path: inProject('docs/trace.png') });
} finally {
  await browser.close();
  rmSync(folder, { recursive: true });
}
