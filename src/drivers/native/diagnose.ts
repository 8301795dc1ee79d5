import { existsSync, readdirSync } from 'node:fs';
import { isLeft } from 'fp-ts/lib/Either.js';
import { lastValueFrom } from 'rxjs';
import { ADDON_FILE, loadAddon } from './addon.js';
import { configurationFiles, configuredName } from './gpib-conf.js';
import { type Attempt, chosenLibrary, nextLibrary, probeLibrary } from './libraries.js';
import { mayUse, noAddon, noConfiguration, noDeviceFile, noLibrary, noPermission, type Obstacle } from './remedies.js';

/** One thing that was checked. Both texts are whole sentences. */
export interface NativeFinding {
  readonly topic: 'addon' | 'library' | 'configuration' | 'device';
  /** A `'note'` limits a board, and a `'problem'` keeps it from opening. */
  readonly verdict: 'ok' | 'note' | 'problem';
  readonly message: string;
  /** Unless the verdict is `'ok'`. */
  readonly remedy?: string;
}

type Topic = NativeFinding['topic'];

const ok = (topic: Topic, message: string): NativeFinding => ({ topic, verdict: 'ok', message });
const blocked = (topic: Topic, { problem, remedy }: Obstacle): NativeFinding => ({
  topic,
  verdict: 'problem',
  message: problem,
  remedy,
});

const describe = ({ file, opening: { version } }: Attempt): NativeFinding =>
  ok('library', `${file} loads; it is ${version ? `linux-gpib ${version}` : 'an NI-488 library'}.`);

function configuration(): NativeFinding {
  const files = configurationFiles().filter(existsSync);
  if (files.length === 0) return blocked('configuration', noConfiguration());
  if (files.length === 1 && configuredName(0)) return ok('configuration', `${files.join()} names board 0.`);
  return {
    topic: 'configuration',
    verdict: 'note',
    ...(files.length > 1
      ? { message: `Both ${files.join(' and ')} exist.`, remedy: 'Remove the one that linux-gpib does not read.' }
      : {
          message: `${files.join()} has no name for board 0, so its SRQ line would be polled.`,
          remedy: 'Add name = "gpib0" to its interface block.',
        }),
  };
}

/** The kernel module makes a file for each of 16 boards, fitted or not. */
function deviceFiles(folder: string): NativeFinding {
  const names = existsSync(folder) ? readdirSync(folder).filter((name) => /^gpib\d+$/.test(name)) : [];
  const devices = names.sort((one, other) => one.localeCompare(other, 'en', { numeric: true }));
  const [first] = devices.map((name) => `${folder}/${name}`);
  if (!first) return blocked('device', noDeviceFile(`${folder}/gpib0`));
  return mayUse(first) ? ok('device', `${first} can be read and written.`) : blocked('device', noPermission(first));
}

/** Checks what a plug-in or USB board needs, as far as the first thing that is missing. It opens no board. */
export async function diagnoseNative(library?: string, deviceFolder = '/dev'): Promise<NativeFinding[]> {
  const addon = loadAddon();
  if (isLeft(addon)) return [blocked('addon', noAddon(addon.left))];
  const chosen = chosenLibrary(library);
  const attempts: Attempt[] = [];
  for (let file = nextLibrary(chosen, attempts); file; file = nextLibrary(chosen, attempts))
    attempts.push({ file, opening: await lastValueFrom(probeLibrary(addon.right, file)) });
  const loaded = attempts.filter(({ opening }) => !opening.problem);
  return [
    ok('addon', `${ADDON_FILE} loads.`),
    ...(loaded.length > 0 ? loaded.map(describe) : [blocked('library', noLibrary(attempts, chosen))]),
    ...(loaded.some(({ opening }) => opening.version) ? [configuration(), deviceFiles(deviceFolder)] : []),
  ];
}
