import { accessSync, constants as files, existsSync } from 'node:fs';
import { constants } from 'node:os';
import type { Fault } from '../../contract/contract.js';
import { ERRORS } from '../../ieee488/errors.js';
import type { Remedy } from '../../ieee488/remedies.js';
import { ADDON_FILE, type Opening } from './addon.js';
import { inLibraryWords } from './faults.js';
import { configurationFiles } from './gpib-conf.js';
import type { Attempt } from './libraries.js';

/** Why a board cannot be opened, and what to do about it; both as sentences. */
export interface Obstacle {
  readonly code: 'EDVR' | 'ENEB';
  readonly problem: string;
  readonly remedy: string;
  /** What an error carries in place of `remedy`, since the library and the command word it differently. */
  readonly key?: Remedy;
}

const { EACCES, EBADF, EBUSY, EINVAL, ENODEV, ENOENT, ENXIO, EPERM } = constants.errno;
const BAD_CONFIGURATION = 17;

const BUILD_TOOLS: Partial<Record<NodeJS.Platform, string>> = {
  win32: "Python and the C++ compiler of Visual Studio's Build Tools",
  darwin: 'the C++ compiler with `xcode-select --install`',
};

export const asFault = ({ code, problem, remedy, key }: Obstacle, cause?: unknown): Fault => ({
  code,
  reason: key ? problem : `${problem} ${remedy}`,
  remedy: key,
  cause,
});

export const noAddon = (error: unknown): Obstacle => ({
  code: 'EDVR',
  problem: existsSync(ADDON_FILE)
    ? `The native addon does not load (${String(error).split('\n', 1).join()}).`
    : 'The native addon, which plug-in and USB boards need, is not built.',
  remedy:
    `Install ${BUILD_TOOLS[process.platform] ?? 'a C++ compiler, make and Python'}, then run \`npm rebuild rx-gpib\`; ` +
    'if npm blocks install scripts, run `npm install-scripts approve rx-gpib` first.',
});

export function noLibrary(attempts: readonly Attempt[], chosen: string | undefined): Obstacle {
  const why = ({ file, opening: { problem } }: Attempt): string => {
    if (chosen === undefined && /^[^:]*: cannot open shared|no such file/i.test(problem) && problem.includes(file))
      return file;
    return `${file} (${problem.replace(`${file}: `, '')})`;
  };
  const tried = attempts.map(why).join(', ');
  const problem =
    chosen === undefined
      ? `No GPIB library was found; tried ${tried}. It comes with linux-gpib, NI-488.2 or Keysight's IO Libraries.`
      : `The GPIB library does not load: ${tried}.`;
  const remedy =
    chosen === undefined ? 'Install one of them, or name its file in RX_GPIB_LIBRARY.' : 'Correct RX_GPIB_LIBRARY.';
  return { code: 'EDVR', problem, remedy, key: 'nameLibrary' };
}

export const noPermission = (device: string): Obstacle => ({
  code: 'EDVR',
  problem: `There is no permission to use ${device}.`,
  remedy: 'Join the group that owns it, usually with `sudo usermod -aG gpib $USER`, and log in again.',
});

export const noDeviceFile = (device: string): Obstacle => ({
  code: 'ENEB',
  problem: `There is no ${device}, so linux-gpib's kernel module is not loaded.`,
  remedy:
    "Plug the adapter in, or load the board's module with `sudo modprobe`; after a kernel update, build it again.",
});

export const noConfiguration = (): Obstacle => ({
  code: 'ENEB',
  problem: `linux-gpib has no configuration file (${configurationFiles().join(' or ')}).`,
  remedy: 'Write one with an interface block for the board, or name it in IB_CONFIG.',
});

export function mayUse(device: string): boolean {
  try {
    accessSync(device, files.R_OK | files.W_OK);
    return true;
  } catch {
    return false;
  }
}

function onLinuxGpib(index: number, { error, systemError }: Opening): Obstacle | undefined {
  const device = `/dev/gpib${index}`;
  const configured = configurationFiles().some(existsSync);
  const obstacle = (code: Obstacle['code'], problem: string, remedy: string): Obstacle => ({ code, problem, remedy });
  if (error === BAD_CONFIGURATION)
    return obstacle('EDVR', 'linux-gpib cannot parse gpib.conf.', 'Correct the line that it named on stderr.');
  if (error === ERRORS.ENEB.iberr) {
    const remedy = `Add an interface block with minor = ${index} and name = "gpib${index}", or correct a line named on stderr.`;
    return obstacle('ENEB', `gpib.conf has no board gpib${index}.`, remedy);
  }
  if (error !== ERRORS.EDVR.iberr) return undefined;
  if (systemError === ENOENT) return configured && !existsSync(device) ? noDeviceFile(device) : noConfiguration();
  // linux-gpib 4.3.6 says EBADF whatever kept it from opening the file.
  if (systemError === EBADF && !existsSync(device)) return noDeviceFile(device);
  if ([EACCES, EPERM, EBADF].includes(systemError)) return noPermission(device);
  if ([ENODEV, ENXIO, EINVAL].includes(systemError)) {
    const remedy = `Check that it is plugged in and that its board_type is right, then run \`sudo gpib_config --minor ${index}\`.`;
    return obstacle('ENEB', `The board gpib${index} is not set up.`, remedy);
  }
  if (systemError !== EBUSY) return undefined;
  const problem = `The board gpib${index} has no name in gpib.conf, so a process can open it only once.`;
  return obstacle('EDVR', problem, `Add name = "gpib${index}" to its interface block.`);
}

export function noBoard(index: number, { file, opening }: Attempt): Obstacle {
  return (
    (opening.version ? onLinuxGpib(index, opening) : undefined) ?? {
      code: 'ENEB',
      problem: `${file} has no board gpib${index} (${inLibraryWords(opening.error, opening.systemError)}).`,
      remedy: "Check that it is plugged in, and that the vendor's configuration tool lists it under that name.",
    }
  );
}
