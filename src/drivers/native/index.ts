import { isLeft } from 'fp-ts/lib/Either.js';
import { Observable, type Subscriber } from 'rxjs';
import { accepting, checkOptions, checkValue, integer } from '../../support/check.js';
import { type Driver, type Link, OPEN } from '../../contract/contract.js';
import { type Addon, loadAddon, NONE, type Opening, type Receiver } from './addon.js';
import { configuredName } from './gpib-conf.js';
import { type Attempt, chosenLibrary, nextLibrary } from './libraries.js';
import { NativeLink } from './link.js';
import { asFault, noAddon, noBoard, noLibrary } from './remedies.js';

export interface NativeOptions {
  /** The N of gpibN. */
  readonly index: number;
  /** The library's file. By default RX_GPIB_LIBRARY, or else the first vendor's library that has the board. */
  readonly library?: string | undefined;
}

const INDEX = integer(0, 99);
const FILE = accepting(
  "a file's name",
  (value): value is string => typeof value === 'string' && value !== '' && !value.includes('\0'),
);

/** Tries one library. `refused` is called if it does not load or does not have the board. */
function openWith(
  addon: Addon,
  file: string,
  index: number,
  subscriber: Subscriber<Link>,
  refused: (opening: Opening) => void,
): void {
  const names = new Set([`gpib${index}`, configuredName(index) ?? `gpib${index}`]);
  let link: NativeLink | undefined;
  const receiver: Receiver & { opened(opening: Opening): void } = {
    opened(opening) {
      if (subscriber.closed) port.close();
      else if (opening.problem || opening.error !== NONE) refused(opening);
      else {
        const boardType = opening.version ? configuredName(index, 'board_type') : undefined;
        link = new NativeLink(port, { file, opening }, boardType, (fault) => subscriber.error(fault));
        subscriber.next(link);
      }
    },
    failed: (...parts) => link?.failed(...parts),
    finished: (...parts) => link?.finished(...parts),
    sampled: (...parts) => link?.sampled(...parts),
    happened: (events) => link?.happened(events),
    lost: (...parts) => link?.lost(...parts),
    closed: () => link?.closed(),
  };
  const port = new addon.Port(file, [...names], index, receiver);
}

function open(index: number, chosen: string | undefined, subscriber: Subscriber<Link>): void {
  const addon = loadAddon();
  if (isLeft(addon)) {
    subscriber.error(asFault(noAddon(addon.left), addon.left));
    return;
  }
  const tryNext = (attempts: readonly Attempt[]): void => {
    const file = nextLibrary(chosen, attempts);
    if (file === undefined) {
      const loaded = attempts.find(({ opening }) => !opening.problem);
      subscriber.error(asFault(loaded ? noBoard(index, loaded) : noLibrary(attempts, chosen)));
      return;
    }
    try {
      openWith(addon.right, file, index, subscriber, (opening) => tryNext([...attempts, { file, opening }]));
    } catch (cause) {
      subscriber.error({ code: 'EDVR', reason: `${String(cause)}.`, cause });
    }
  };
  tryNext([]);
}

/** A plug-in or USB board of linux-gpib, NI-488.2 or Keysight. The addon and the library load when it is opened. */
export function nativeDriver(options: NativeOptions): Driver {
  const { library } = checkOptions('openBoard', { index: INDEX, library: FILE }, options);
  const index = checkValue('openBoard', "The board's number", INDEX, options.index);
  const chosen = chosenLibrary(library);
  return { [OPEN]: () => new Observable((subscriber) => open(index, chosen, subscriber)) };
}
