import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const inPackage = (path: string): string => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** A file of the addon or the C library. One that was built on this computer comes before the one of the release. */
export function nativeFile(name: string): string {
  const built = inPackage(`build/Release/${name}`);
  const prebuilt = inPackage(`prebuilds/${process.platform}-${process.arch}/${name}`);
  return [built, prebuilt].find(existsSync) ?? built;
}
