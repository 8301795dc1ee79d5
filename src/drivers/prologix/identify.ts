import { quote } from '../../ieee488/bytes.js';
import { ENDLESS_TALKER, linkLost, unknownBehaviour } from './failure.js';
import { END_CODE, type Model, modelOf, UNKNOWN_COMMAND } from './model.js';
import type { Wire } from './wire.js';

interface Probed {
  readonly model: Model;
  /** The answer to `++ver`, which an AR488's owner can change. */
  readonly version: string;
  /** The firmware's own name for itself. */
  readonly firmware: string;
  readonly inCharge: boolean;
}

export interface Identity extends Probed {
  /** What ends each of the adapter's answers. */
  readonly lineEnd: string;
}

/** A restarted Prologix is deaf for about 5 s, an Arduino for about 1 s. */
const OPENING_LIMIT = 8000;
const PING_INTERVAL = 300;
const PATIENCE = 1000;
const PROBE_LIMIT = 4000;
const LINE_ENDS = ['\r\n', '\n', '\r'];

/** In these modes an AR488 takes a line a second, joins lines, or fills the stream with status bytes. No adapter saves them. */
const END_MODES = ['++lon 0', '++ton 0', '++srqauto 0'];
/** Ends echoes and prompts. Most AR488s take the first for a toggle, so a needless one is undone by the next. */
const END_CHATTER = ['++verbose 0', '++prompt 0', '++debug 0'];

/** Queries only, since a setting could be saved. Their answers make a pattern that no leftover output has. */
const PROBE = ['++ver', '++mode', '++ver real', '++mode', '++mode\n++mode', '++ver'];
const PROBE_ANSWERS = new RegExp(
  String.raw`^(?<version>..+)\n(?<mode>[01])\n(?:(?<real>..+)\n)?\k<mode>\n` +
    String.raw`(?:\k<mode>\n\k<mode>|(?<joined>${UNKNOWN_COMMAND}))\n\k<version>(?![^])`,
  'm',
);

/** Every reply depends on these settings, and an adapter has them in either mode. */
const FRAMING = { eos: 3, eot_enable: 1, eot_char: END_CODE };

export const linesOf = (text: string): string[] => text.split(/[\r\n]+/).filter((line) => line !== '');

/** What the adapter is, if the text ends with the answers to the probe. Not every adapter answers `++ver real`. */
export function parseProbe(text: string): Probed | undefined {
  const { version, mode, real = '', joined } = PROBE_ANSWERS.exec(linesOf(text).slice(-7).join('\n'))?.groups ?? {};
  if (version === undefined) return undefined;
  const firmware = /AR488/i.test(real) ? real : version;
  return { model: modelOf(firmware, joined !== undefined), version, firmware, inCharge: mode === '1' };
}

/** The first thing sent is no line end: that would pass on whatever half of a message a lost link left in the adapter. */
async function probe(wire: Wire): Promise<Probed> {
  const deadline = performance.now() + OPENING_LIMIT;
  await wire.opened(OPENING_LIMIT);
  wire.lineEnd = '\r\n';
  wire.send(END_MODES);
  let heard = '';
  while (performance.now() < deadline) {
    wire.send(['++ver']);
    const pong = await wire.until((text) => /[\r\n]/.test(text), PING_INTERVAL, OPENING_LIMIT);
    heard = pong || heard;
    if (pong === '') continue;

    // An AR488 that polls by itself may take a whole wait over each line until it has come to the end of that mode.
    const patience = /^[\d\s]*$/.test(pong.replaceAll(UNKNOWN_COMMAND, '')) ? PROBE_LIMIT : PATIENCE;
    wire.send(PROBE);
    const answers = await wire.until((text) => parseProbe(text) !== undefined, patience, PROBE_LIMIT);
    const found = parseProbe(answers);
    if (found) return found;
    heard = answers || heard;
    wire.send(/\+\+|> |mode/i.test(answers) ? END_CHATTER : END_MODES);
  }
  const version = linesOf(heard).find((line) => /GPIB/i.test(line));
  if (version !== undefined) throw unknownBehaviour(version, 'did not report its mode');
  const remedy = 'Check that it is a Prologix or an AR488, the baud rate, and that no other program uses it.';
  const busy = 'One that was left in a read is busy until that times out.';
  if (heard === '') throw linkLost(`${wire.name} did not answer ++ver. ${remedy} ${busy}`);
  throw linkLost(`${wire.name} answered ${quote(heard, 40)} to ++ver. ${remedy} ${ENDLESS_TALKER}`);
}

/** Waits until the adapter answers, finds out what it is, and sets how it frames replies. No answer is outstanding then. */
export async function identify(wire: Wire): Promise<Identity> {
  const found = await probe(wire);
  const settings = Object.entries(FRAMING);
  const expected = [...Object.values(FRAMING), found.version, ''];
  const lineEndOf = (text: string): string | undefined => LINE_ENDS.find((end) => text.endsWith(expected.join(end)));

  wire.lineEnd = found.model.ignoresLf ? '\r' : '\n';
  wire.send([...found.model.setUp, ...settings.map(([name, value]) => `++${name} ${value}`)]);
  wire.send([...settings.map(([name]) => `++${name}`), '++ver']);
  const answers = await wire.until((text) => lineEndOf(text) !== undefined, PROBE_LIMIT);
  const lineEnd = lineEndOf(answers);
  if (lineEnd !== undefined) return { ...found, lineEnd };
  throw answers === '' ? wire.stalled() : unknownBehaviour(found.firmware, 'did not keep its settings');
}
