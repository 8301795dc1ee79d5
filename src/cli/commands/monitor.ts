import type { Command } from 'commander';
import { finalize, merge, takeUntil } from 'rxjs';
import type { Address, Board } from '../../index.js';
import { showAddress } from '../addresses.js';
import { type BoardFlags, boardOptions, withWay } from '../board.js';
import { examples } from '../help.js';
import { type Sight, sightJson, sights, sightText } from '../monitor/events.js';
import { Panel } from '../monitor/panel.js';
import { isLive, lossyWriter, paint } from '../output.js';
import { commonWay, placesOf } from '../places.js';
import { nextSignal } from '../stop.js';
import { deadline, untilStopped, whenOpen } from '../streams.js';
import { targetOf } from '../target.js';
import { span } from '../values.js';

interface MonitorFlags extends BoardFlags {
  readonly duration?: number;
  readonly json?: boolean;
}

interface Display {
  readonly see: (sight: Sight) => void;
  readonly close?: () => void;
}

function lineDisplay(json = false): Display {
  const format = json ? sightJson : sightText;
  const write = lossyWriter(process.stdout, (count) => format({ event: 'dropped', count }, Date.now()));
  return { see: (sight) => write(format(sight, Date.now())) };
}

async function panelDisplay(target: string, addresses: readonly Address[]): Promise<Display> {
  const { showLive } = await import('../live.js');
  const panel = new Panel(target, addresses.map(showAddress));
  const close = showLive(process.stdout, (screen) => panel.draw(screen, paint(process.stdout)), { keep: true });
  return { see: (sight) => panel.see(sight), close };
}

async function monitor(board: Board, addresses: readonly Address[], flags: MonitorFlags): Promise<void> {
  await whenOpen(board);
  const { see, close } =
    isLive(process.stdout) && !flags.json ? await panelDisplay(targetOf(flags), addresses) : lineDisplay(flags.json);
  await sights(board, addresses)
    .pipe(
      takeUntil(merge(nextSignal(), deadline(flags.duration))),
      untilStopped(),
      finalize(() => close?.()),
    )
    .forEach(see);
}

export function define(command: Command): void {
  command
    .argument('[address...]', 'instruments to serial poll when SRQ is asserted; with none, nothing is sent')
    .option('-d, --duration <duration>', 'stop after so long', span)
    .option('--json', 'print a line of JSON for each change');
  examples(boardOptions(command), {
    'rx-gpib monitor': 'watch the lines and the status bits',
    'rx-gpib monitor 22 23 --json': 'also find out which of two instruments requests service, and why',
  });
  command.action((words: string[], flags: MonitorFlags) => {
    const places = placesOf(words, flags);
    const addresses = places.map(({ address }) => address);
    const way = commonWay(places, flags);
    return withWay(flags, way, (board) => monitor(board, addresses, { ...flags, board: way.name }));
  });
}
