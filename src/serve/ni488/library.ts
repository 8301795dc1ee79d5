import { inPackage, nativeFile } from '../../support/package-files.js';

/** Where ugpib.h, gpib/ib.h, ni4882.h and esp488.h are. */
export const HEADER_FOLDER = inPackage('native/ni488');

/** The C library, if it has been built. Windows has none. */
export const LIBRARY_FILE = nativeFile(`ni488.${process.platform === 'darwin' ? 'dylib' : 'so'}`);

/** The same library under linux-gpib's name, for programs that are linked with that or load it. Only Linux has it. */
export const LIBGPIB_FILE = nativeFile('libgpib.so.0');
