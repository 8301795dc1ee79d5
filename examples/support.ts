import { type Board, openBoard, recordTrace } from 'rx-gpib';

let board: Board | undefined;

/** Ends the program with a message in place of a stack. It closes the board and does not exit, so that clean-ups run. */
export function fail(error: unknown): void {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
  void board?.close();
}

/** The board that the first argument names, or the built-in bench. With RX_GPIB_TRACE set, the run is recorded there. */
export function openExampleBoard(): Board {
  try {
    board = openBoard(process.argv[2] ?? 'sim', { closeOnSignal: true });
    const traceFile = process.env.RX_GPIB_TRACE;
    if (traceFile) recordTrace(board, traceFile).subscribe({ error: fail });
    board.warnings$.subscribe(({ message }) => console.error(message));
    return board;
  } catch (error) {
    fail(error);
    process.exit();
  }
}
