import cliProgress from 'cli-progress';
import type { Chunk } from '../../index.js';
import { formatDuration } from '../duration.js';
import { showLive } from '../live.js';
import { paint } from '../output.js';
import { fit } from '../text.js';

const WIDEST_BAR = 40;
const NARROWEST_BAR = 8;

function size(bytes: number): string {
  if (bytes < 1e6) return `${(bytes / 1e3).toFixed(1)} kB`;
  return bytes < 1e9 ? `${(bytes / 1e6).toFixed(1)} MB` : `${(bytes / 1e9).toFixed(2)} GB`;
}

/** A transfer's progress on one line. `elapsed` is in milliseconds. */
export function progressLine({ received, total }: Omit<Chunk, 'bytes'>, elapsed: number, columns: number): string {
  const rate = received / Math.max(elapsed, 1);
  if (received === 0) return fit(`Waiting for the reply, ${Math.floor(elapsed / 1000)}s`, columns);
  if (total === undefined) return fit(`${size(received)}  ${size(rate * 1000)}/s`, columns);
  const done = Math.min(received / total, 1);
  const left = formatDuration(Math.ceil(((1 - done) * total) / rate / 1000) * 1000 || 1000);
  const text = `${String(Math.floor(done * 100)).padStart(3)}% of ${size(total)}  ${size(rate * 1000)}/s  ${left} left`;
  const barsize = Math.min(Math.max(columns - 48, NARROWEST_BAR), WIDEST_BAR);
  const bar = cliProgress.Format.BarFormat(done, {
    barsize,
    barCompleteString: '█'.repeat(barsize),
    barIncompleteString: '░'.repeat(barsize),
    barGlue: '',
  });
  return `${paint(process.stderr).cyan(bar)} ${fit(text, columns - barsize - 1)}`;
}

/** Shows the progress that `latest` gives on standard error, until the returned function is called. */
export function showProgress(latest: () => Omit<Chunk, 'bytes'>): () => void {
  const start = performance.now();
  return showLive(process.stderr, ({ columns }) => [progressLine(latest(), performance.now() - start, columns)]);
}
