// Serves Boards to the C library, so that the real addon, or a C program, can drive them as it would a vendor's boards:
//
//   const served = await serveLibrary([openBoard(bus.board())], { variant: true });
//   const board = openBoard('gpib0', { library: served.library });
//   ...
//   await board.close();
//   await served.close();
//
// Each call makes a copy of the library that finds its server by its own file name. So any number can run at once, and
// a child process or a Worker needs only the path.
import { copyFileSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import type { Board } from '../../src/board/api.js';
import { LIBRARY_FILE } from '../../src/serve/ni488/library.js';
import type { Entry } from '../../src/serve/ni488/names.js';
import { serveNi488 } from '../../src/serve/ni488/server.js';
import { needs } from '../support/needs.js';

export const VARIANT_FILE = join(dirname(LIBRARY_FILE), 'linux_gpib_variant.so');

/** The machine that the linux-gpib variant finds itself on. Reads end at a newline until `ibeos` says otherwise. */
export interface Machine {
  /** The boards have other names than gpib0, gpib1, ..., as in the stock gpib.conf: the first is `violet`. */
  stock?: boolean;
  /** There is no gpib.conf: EDVR with count 2. */
  noConfiguration?: boolean;
  /** Opening a board fails with EDVR and this count: 13 for no permission, 19 for a board that is not set up. */
  openErrno?: number;
  /** Another process has turned automatic serial polling on. */
  polledByAnother?: boolean;
}

export interface ServeOptions {
  /** What a gpib.conf would name. */
  names?: Entry[];
  /** Use the variant that departs from the manual as linux-gpib 4.3.7 does. It aborts the process where that does. */
  variant?: boolean | Machine;
  /** Close a Board, which takes it off the bus, when its last descriptor is taken offline. The variant never does. */
  closeOffline?: boolean;
}

const configuration = (count: number, { stock, openErrno = 0, polledByAnother }: Machine) =>
  Array.from(
    { length: count },
    (_, minor) => `interface {
  minor = ${minor}
  name = "${stock ? `violet${minor || ''}` : `gpib${minor}`}"
  timeout = T30s
  eos = 0x0a
  set-reos = yes
  open-errno = ${openErrno}
  polled-by-another = ${polledByAnother ? 'yes' : 'no'}
}
`,
  ).join('');

/** Offers the boards as gpib0, gpib1, ... It takes over their `ibtmo`, `ibeos` and `ibeot`. */
export async function serveLibrary(boards: Board[], { names, variant, closeOffline }: ServeOptions = {}) {
  needs('native');
  const folder = mkdtempSync(join(tmpdir(), 'ni488-'));
  const original = variant ? VARIANT_FILE : LIBRARY_FILE;
  const library = join(folder, basename(original));
  copyFileSync(original, library);
  const machine = typeof variant === 'object' ? variant : {};
  if (variant && !machine.noConfiguration) writeFileSync(`${library}.conf`, configuration(boards.length, machine));

  const start = async () => {
    const started = await serveNi488(Object.fromEntries(boards.map((board, minor) => [`gpib${minor}`, board])), {
      names,
      onOffline: closeOffline ? (board) => void board.close() : undefined,
    });
    rmSync(`${library}.socket`, { force: true });
    symlinkSync(started.path, `${library}.socket`);
    return started;
  };
  let server = await start();

  return {
    /** For `openBoard('gpib0', { library })`, or RX_GPIB_LIBRARY. */
    library,
    /** The variant's gpib.conf, for IB_CONFIG. */
    configuration: `${library}.conf`,
    /** Every call, those under way included, fails with EDVR (count 19 on the variant). Descriptors stay dead. */
    unplug: () => server.close(),
    /** After `unplug`, lets `ibfind` succeed again. */
    async plug() {
      server = await start();
    },
    /** Stops serving and closes the served boards. Close what was opened through the library first. */
    async close() {
      await server.close();
      await Promise.all(boards.map((board) => board.close()));
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
