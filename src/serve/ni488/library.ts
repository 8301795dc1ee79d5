import { fileURLToPath } from 'node:url';

const inPackage = (path: string): string => fileURLToPath(new URL(`../../../${path}`, import.meta.url));

/** Where ugpib.h, ni4882.h and esp488.h are. */
export const HEADER_FOLDER = inPackage('native/ni488');

/** The C library, if it has been built. Windows has none. */
export const LIBRARY_FILE = inPackage(`build/Release/ni488.${process.platform === 'darwin' ? 'dylib' : 'so'}`);
