import { type Board, openBoard, recordTrace } from 'rx-gpib';

/** Ends the program with a message in place of a stack. */
export function fail(error: unknown): never {
  console.error(error instanceof Error ? error.message : error);
  process.exit(1);
}

/** The board that the first argument names, or the built-in bench. With RX_GPIB_TRACE set, the run is recorded there. */
export function openExampleBoard(): Board {
  try {
    const board = openBoard(process.argv[2] ?? 'sim');
    const traceFile = process.env.RX_GPIB_TRACE;
    if (traceFile) recordTrace(board, traceFile).subscribe({ error: fail });
    board.warnings$.subscribe(({ message }) => console.error(message));
    return board;
  } catch (error) {
    fail(error);
  }
}
