import { fstatSync } from 'node:fs';
import { concat, defer, delay, finalize, merge, share, skip, Subject, Subscription, take, takeUntil, tap } from 'rxjs';
import type { Board } from '../../index.js';
import { showAddress } from '../addresses.js';
import { formatDuration } from '../duration.js';
import { Exit, ExitStatus } from '../failure.js';
import { isLive, note, paint } from '../output.js';
import type { Way } from '../places.js';
import { Interrupted, onSignal, stop, type StopSignal } from '../stop.js';
import { deadline, untilStopped, whenOpen } from '../streams.js';
import { counted, printable, timeOfDay } from '../text.js';
import { errorLines, figureLines, missedLines } from './figures.js';
import { type Plan, readings } from './readings.js';
import type { Sink } from './sink.js';
import { nameOf, type Source } from './sources.js';
import { Tally } from './tally.js';

export interface Log extends Plan {
  readonly sources: readonly Source[];
  readonly duration: number | undefined;
  readonly sink: Sink;
  /** The file that the sink writes to, if it is not standard output. */
  readonly path: string | undefined;
}

/** How long Ctrl-C waits for the readings under way. */
const GRACE = 1000;

/** Rows in a pipe may come out on the same terminal, where they would tear the view. */
const canDraw = ({ path }: Log): boolean =>
  isLive(process.stderr) && (path !== undefined || process.stdout.isTTY || fstatSync(process.stdout.fd).isFile());

const rowsOf = (tallies: readonly Tally[]): number => tallies.reduce((sum, { rows }) => sum + rows, 0);

function heading(log: Log, tallies: readonly Tally[], elapsed: number): string {
  const time = elapsed < 1000 ? '0s' : formatDuration(elapsed - (elapsed % 1000));
  const rows = log.count
    ? `${rowsOf(tallies)} of ${counted(log.count * tallies.length, 'row')}`
    : counted(rowsOf(tallies), 'row');
  const parts = [log.duration ? `${time} of ${formatDuration(log.duration)}` : time, rows, 'Ctrl-C stops', log.path];
  return printable(parts.filter(Boolean).join(' · '));
}

async function loadView(log: Log, tallies: readonly Tally[]): Promise<(elapsed: () => number) => () => void> {
  if (!canDraw(log)) return () => () => undefined;
  const [{ showLive }, { drawLog }] = await Promise.all([import('../live.js'), import('./view.js')]);
  return (elapsed) =>
    showLive(process.stderr, (screen) =>
      drawLog(heading(log, tallies, elapsed()), tallies, screen, paint(process.stderr)),
    );
}

/** The board itself warns of the loss. */
const tellReturns = (board: Board, name: string): Subscription =>
  board.connection$.pipe(skip(1)).subscribe((state) => {
    if (state === 'online') note(`The link to ${printable(name)} is back, at ${timeOfDay(Date.now())}.`);
  });

function summarise({ path }: Log, tallies: readonly Tally[], elapsed: number): void {
  const colours = paint(process.stderr);
  const columns = (process.stderr.isTTY && process.stderr.columns) || Infinity;
  note(
    `${counted(rowsOf(tallies), 'row')} in ${formatDuration(elapsed)}${path ? `, written to ${printable(path)}` : ''}`,
  );
  for (const tally of tallies)
    [figureLines, errorLines, missedLines].flatMap((lines) => lines(tally, columns, colours)).forEach(note);
}

/** Hears one signal, and leaves the next to `withBoard`. Node undoes `nohup`, whose sign is that there is no terminal. */
function listen(signal$: Subject<StopSignal>): () => void {
  const detached = !process.stdout.isTTY && !process.stderr.isTTY;
  const release = onSignal((signal) => {
    if (signal === 'SIGHUP' && detached) return;
    release();
    signal$.next(signal);
  });
  return release;
}

/** Runs a log to its end. */
export async function record(boardOf: (way: Way) => Board, log: Log): Promise<void> {
  const ways = [...new Set(log.sources.map(({ way }) => way))];
  const tracks = log.sources.map((source) => ({ ...source, tally: new Tally(nameOf(source), log.every) }));
  const tallies = tracks.map(({ tally }) => tally);
  const [showView] = await Promise.all([loadView(log, tallies), ...ways.map(boardOf).map(whenOpen)]);

  const start = performance.now();
  const elapsed = (): number => performance.now() - start;
  const signal$ = new Subject<StopSignal>();
  const end$ = merge(signal$, deadline(log.duration)).pipe(take(1), share());
  let written = Promise.resolve();
  const room$ = defer(() => written);
  const rows = tracks.map(({ address, way, command, tally }) =>
    readings(boardOf(way).device(address, log.settings), command, log, {
      end$,
      room$,
      timed: (took) => tally.addTime(took),
    }).pipe(
      tap((reading) => {
        const row = {
          time: Date.now(),
          elapsed: Math.round(elapsed()) / 1000,
          address: showAddress(address),
          command,
          ...reading,
        };
        tally.add(row);
        written = log.sink(row).catch(stop);
      }),
    ),
  );

  let heard: StopSignal | undefined;
  const held = new Subscription();
  for (const way of ways) held.add(tellReturns(boardOf(way), ways.length > 1 || way.single ? way.name : 'the board'));
  held.add(signal$.subscribe((signal) => (heard = signal)));
  held.add(listen(signal$));
  held.add(showView(elapsed));
  await concat(merge(...rows), room$)
    .pipe(
      takeUntil(signal$.pipe(delay(GRACE))),
      untilStopped(),
      finalize(() => held.unsubscribe()),
    )
    .forEach(() => undefined);

  summarise(log, tallies, elapsed());
  const cutShort = log.count !== undefined || log.duration !== undefined || process.stdout.writableLength > 0;
  if (heard && cutShort) throw new Interrupted(heard);
  if (rowsOf(tallies) > 0 && tallies.every(({ replies }) => replies === 0))
    throw new Exit(ExitStatus.bus, 'Every reading failed.');
}
