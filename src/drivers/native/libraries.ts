import { Observable } from 'rxjs';
import type { Addon, Opening } from './addon.js';

const SEARCH_LISTS: Partial<Record<NodeJS.Platform, readonly string[]>> = {
  win32: ['ni4882.dll', 'gpib-32.dll'],
  darwin: ['/Library/Frameworks/NI4882.framework/NI4882'],
};
const UNIX_SEARCH_LIST = ['libgpib.so.0', '/usr/local/lib/libgpib.so.0', 'libni4882.so', 'libgpibapi.so'];

/** The file that the user named, by option or else in the environment. */
export function chosenLibrary(option: string | undefined): string | undefined {
  const file = option ?? process.env.RX_GPIB_LIBRARY;
  return file === '' ? undefined : file;
}

export const librariesToTry = (chosen: string | undefined): readonly string[] =>
  chosen === undefined ? (SEARCH_LISTS[process.platform] ?? UNIX_SEARCH_LIST) : [chosen];

/** Loads a library off the JavaScript thread, and opens no board. */
export const probeLibrary = (addon: Addon, file: string): Observable<Opening> =>
  new Observable((subscriber) => {
    const receiver = { opened: (opening: Opening) => subscriber.next(opening), closed: () => subscriber.complete() };
    new addon.Port(file, [], 0, receiver).keepAlive();
  });
