// A program may load a second copy of RxJS, as with `npm link`. Each copy has a marble time of its own.

import { createRequire } from 'node:module';
import { dirname, sep } from 'node:path';
import { asyncScheduler } from 'rxjs';

/** RxJS reaches every clock and timer through one of these, and `TestScheduler.run` sets their delegates. */
type Providers = ReadonlyMap<string, { delegate: unknown }>;

const PROVIDER = /[\\/]internal[\\/]scheduler[\\/](\w+Provider)\.js$/;

/** The providers of each copy that Node has loaded, by the copy's folder. */
function copies(): Map<string, Providers> {
  const found = new Map<string, Providers>();
  for (const [file, module] of Object.entries(createRequire(process.execPath).cache)) {
    const name = PROVIDER.exec(file)?.[1];
    const provider = name && (module?.exports as Record<string, { delegate: unknown } | undefined>)[name];
    if (provider) found.set(dirname(file), new Map([...(found.get(dirname(file)) ?? []), [name, provider]]));
  }
  return found;
}

const clockOf = (providers: Providers): { delegate: unknown; now?: unknown } | undefined =>
  providers.get('dateTimestampProvider');

const isOurs = (providers: Providers): boolean => clockOf(providers)?.now === asyncScheduler.now;

/** The folder of another copy that is inside `TestScheduler.run`, while ours is in real time. */
export function foreignMarbleRun(): string | undefined {
  const running = [...copies()].filter(([, providers]) => clockOf(providers)?.delegate !== undefined);
  if (running.some(([, providers]) => isOurs(providers))) return undefined;
  return running[0]?.[0].split(`${sep}dist${sep}cjs`)[0];
}

/** Puts every other copy in our copy's marble time, until the returned function is called. */
export function shareMarbleTime(): () => void {
  const all = [...copies().values()];
  const ours = all.find(isOurs);
  const borrowers = ours ? all.filter((providers) => providers !== ours).flatMap((providers) => [...providers]) : [];
  const before = borrowers.map(([, { delegate }]) => delegate);
  for (const [name, provider] of borrowers) provider.delegate = ours?.get(name)?.delegate;
  return () => borrowers.forEach(([, provider], index) => (provider.delegate = before[index]));
}
