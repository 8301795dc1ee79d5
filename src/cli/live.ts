import { createLogUpdate } from 'log-update';
import { setOverlay } from './output.js';

export interface Screen {
  readonly columns: number;
  readonly rows: number;
}

const FRAME_TIME = 100;

/** Redraws a view at the foot of a terminal until the returned function is called, which erases it unless it is kept. */
export function showLive(
  stream: NodeJS.WriteStream,
  draw: (screen: Screen) => string[],
  { keep = false } = {},
): () => void {
  // A hidden cursor would stay hidden after a kill.
  const update = createLogUpdate(stream, { showCursor: true });
  let frame = '';
  const redraw = (): void => {
    if (stream.writableLength > 0) return;
    // The last row holds the cursor, and a terminal that does not know its size says 0.
    const screen = { columns: stream.columns || 80, rows: (stream.rows || 24) - 1 };
    frame = draw(screen).slice(0, screen.rows).join('\n');
    update(frame);
  };
  redraw();
  const timer = setInterval(redraw, FRAME_TIME);
  setOverlay({ hide: () => update.clear(), show: () => update(frame) });
  return () => {
    clearInterval(timer);
    setOverlay(undefined);
    update.clear();
    if (keep) redraw();
  };
}
