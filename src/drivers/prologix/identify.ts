import { quote } from '../../ieee488/bytes.js';
import { ENDLESS_TALKER, linkLost } from './failure.js';
import { type Model, modelOf } from './model.js';
import type { Wire } from './wire.js';

export interface Identity {
  readonly model: Model;
  /** The answer to `++ver`, with its line end. */
  readonly version: string;
  readonly lineEnd: string;
  /** The answer to `++mode`; none from an adapter that does not report its settings. */
  readonly mode: string | undefined;
}

/** A restarted Prologix is deaf for about 5 s, an Arduino for about 1 s. */
const OPENING_LIMIT = 8000;
const PING_INTERVAL = 300;
const PATIENCE = 1000;
const PROBE_LIMIT = 4000;

/** Queries only, since a setting could be saved. Their answers make a pattern that no leftover output has. */
const PROBE = ['++mode', '++mode', '++ver real', '++mode', '++ver'];

const isMode = (line = ''): boolean => line === '0' || line === '1';
const isVerbose = (text: string): boolean => /\+\+(ver|mode)[\r\n]|\n> $/.test(text);

export const linesOf = (text: string): string[] => text.split(/[\r\n]+/).filter((line) => line !== '');

function identity(text: string, realVersion: string, mode?: string): Identity {
  const version = linesOf(text).at(-1) ?? '';
  const lineEnd = text.slice(text.lastIndexOf(version) + version.length);
  return { model: modelOf(version, realVersion), version: version + lineEnd, lineEnd, mode };
}

/** The adapter's identity, if the text ends with the answers to the probe. Not every adapter answers `++ver real`. */
export function parseProbe(text: string): Identity | undefined {
  const [version, mode, ...earlier] = linesOf(text).reverse();
  const realVersion = isMode(earlier[0]) ? '' : (earlier.shift() ?? '');
  const matches = text.endsWith('\n') && !isMode(version) && isMode(mode) && earlier[0] === mode && earlier[1] === mode;
  return matches ? identity(text, realVersion, mode) : undefined;
}

function probe(wire: Wire, pong: string): Promise<string> {
  // An AR488 that is polling by itself fills the stream with status bytes.
  wire.send(/AR488/i.test(pong) ? ['++srqauto 0', ...PROBE] : PROBE);
  return wire.until((text) => parseProbe(text) !== undefined, PATIENCE, PROBE_LIMIT);
}

/** Turns off an AR488's echo and prompts. The command is a toggle, so its answer is awaited. */
function silence(wire: Wire): Promise<string> {
  wire.send(['++verbose']);
  return wire.until((text) => text.includes('OFF'), PATIENCE, PROBE_LIMIT);
}

/**
 * Waits until the adapter answers, and finds out what it is. The first thing sent is not a line end: that would pass
 * on to an instrument whatever half of a message a lost link left in the adapter.
 */
export async function identify(wire: Wire): Promise<Identity> {
  const deadline = performance.now() + OPENING_LIMIT;
  await wire.opened(OPENING_LIMIT);
  let heard = '';
  let unreported = 0;
  while (performance.now() < deadline) {
    wire.send(['++ver']);
    const pong = await wire.until((text) => text.includes('\n'), PING_INTERVAL, OPENING_LIMIT);
    heard = pong || heard;
    if (!pong.includes('\n')) continue;

    heard = await probe(wire, pong);
    const found = parseProbe(heard);
    if (found) return found;
    const lines = linesOf(heard);
    if (isVerbose(heard)) await silence(wire);
    else if (/GPIB/i.test(lines.at(-1) ?? '') && heard.endsWith('\n') && !lines.some(isMode) && ++unreported > 1)
      return identity(heard, lines.find((line) => /AR488/i.test(line)) ?? '');
  }
  const remedy = 'Check that it is a Prologix or an AR488, and that no other program uses it.';
  if (heard === '') throw linkLost(`${wire.name} did not answer ++ver. ${remedy}`);
  throw linkLost(`${wire.name} answered ${quote(heard, 40)} to ++ver. ${remedy} ${ENDLESS_TALKER}`);
}
