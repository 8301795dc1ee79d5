// A folder of native products has a stamp, which says what they were made from and for which platform.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const PLATFORM = `${process.platform}-${process.arch}`;
export const BUILT = join(ROOT, 'build', 'Release');

const stampIn = (folder) => join(folder, 'sources.json');
const productsIn = (folder) =>
  existsSync(folder) ? readdirSync(folder).filter((file) => /\.(node|so|so\.\d+|dylib|dll)$/.test(file)) : [];

/** It is the same on every system, since a release is stamped on one and installed on another. */
function fingerprint(platform, withTests) {
  const hash = createHash('sha256').update(platform);
  const sources = (withTests ? ['native', 'test/native'] : ['native'])
    .flatMap((folder) => readdirSync(join(ROOT, folder), { recursive: true }).map((file) => `${folder}/${file}`))
    .map((file) => file.replaceAll('\\', '/'))
    .filter((file) => /\.(c|cc|cpp|h|def|inc|map|gypi)$/.test(file));
  for (const file of ['binding.gyp', ...sources.sort()]) hash.update(file).update(readFileSync(join(ROOT, file)));
  return hash.digest('hex');
}

/** Removes the old products, which a failed build would otherwise leave in use, and stamps the new ones. */
export async function rebuild(folder, { platform = PLATFORM, withTests = false }, build) {
  const sources = fingerprint(platform, withTests);
  for (const file of productsIn(folder)) rmSync(join(folder, file));
  rmSync(stampIn(folder), { force: true });
  await build();
  writeFileSync(stampIn(folder), JSON.stringify({ withTests, products: productsIn(folder), fingerprint: sources }));
}

export function isUpToDate(folder, withTests = false) {
  try {
    const stamp = JSON.parse(readFileSync(stampIn(folder), 'utf8'));
    return (
      (stamp.withTests || !withTests) &&
      stamp.products.every((file) => existsSync(join(folder, file))) &&
      stamp.fingerprint === fingerprint(PLATFORM, stamp.withTests)
    );
  } catch {
    return false;
  }
}
