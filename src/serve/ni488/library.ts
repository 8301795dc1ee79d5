import { fileURLToPath } from 'node:url';

const inPackage = (path: string): string => fileURLToPath(new URL(`../../../${path}`, import.meta.url));

/** Where ugpib.h, gpib/ib.h, ni4882.h and esp488.h are. */
export const HEADER_FOLDER = inPackage('native/ni488');

/** The C library, if it has been built. Windows has none. */
export const LIBRARY_FILE = inPackage(`build/Release/ni488.${process.platform === 'darwin' ? 'dylib' : 'so'}`);

/** The same library under linux-gpib's name, for programs that are linked with that or load it. Only Linux has it. */
export const LIBGPIB_FILE = inPackage('build/Release/libgpib.so.0');
