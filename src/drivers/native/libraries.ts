import { basename } from 'node:path';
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

/** A library that was tried. */
export interface Attempt {
  readonly file: string;
  readonly opening: Opening;
}

/** The file to try next. Once a library has loaded, it is not looked for in another folder. */
export function nextLibrary(chosen: string | undefined, attempts: readonly Attempt[]): string | undefined {
  const files = chosen === undefined ? (SEARCH_LISTS[process.platform] ?? UNIX_SEARCH_LIST) : [chosen];
  const settles = (candidate: string, { file, opening }: Attempt): boolean =>
    file === candidate || (!opening.problem && file === basename(candidate));
  return files.find((candidate) => !attempts.some((attempt) => settles(candidate, attempt)));
}

/** Loads a library off the JavaScript thread, and opens no board. */
export const probeLibrary = (addon: Addon, file: string): Observable<Opening> =>
  new Observable((subscriber) => {
    const receiver = { opened: (opening: Opening) => subscriber.next(opening), closed: () => subscriber.complete() };
    new addon.Port(file, [], 0, receiver).keepAlive();
  });
