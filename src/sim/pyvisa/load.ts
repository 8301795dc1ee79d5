import { dirname, isAbsolute, join } from 'node:path';
import { checkValue, text } from '../../support/check.js';
import { type Address, formatAddress, parseAddress, overlap } from '../../ieee488/address.js';
import { quote } from '../../ieee488/bytes.js';
import { badArgument } from '../../ieee488/errors.js';
import { type Instrument, instrument } from '../instrument.js';
import { readDefinition, type Spend } from './definition.js';
import { PyvisaFirmware } from './firmware.js';
import { type Entry, LARGEST_EXPANSION, readYamlFile, Refusal } from './yaml-file.js';

const MOST_FILES = 64;
const KNOWN_VERSION = /^1(?:\.[01])?$/;
const ON_THE_BUS = /^GPIB\d*::(?!INTFC$)/i;
/** How VISA writes that there is no secondary address. */
const NO_SECONDARY = /::65535(?=::|$)/;

function readFile(path: string, namedAt?: Entry): Entry {
  const file = readYamlFile(path, namedAt);
  const version = file.content instanceof Map ? file.optional('spec') : undefined;
  if (!version) throw file.refuse('This is not a PyVISA-sim file, which begins with a line such as spec: "1.1".');
  if (!KNOWN_VERSION.test(version.text()))
    throw version.refuse(`The spec is ${quote(version.text())}, not 1.0 or 1.1.`);
  return file;
}

/** Finds a resource's device, in the main file or in one that it names. Each file is read once. */
function deviceFinder(path: string, main: Entry): (resource: Entry) => Entry {
  const files = new Map([[join(path), main]]);
  function fileOf(resource: Entry): Entry {
    const filename = resource.optional('filename');
    if (!filename) return main;
    if (!/^(?:false|no|)$/i.test(resource.section('bundled').text()))
      throw filename.refuse('The files bundled with PyVISA-sim are not here. Copy this one, and drop "bundled".');
    if (/\p{Cc}/u.test(filename.text())) throw filename.refuse(`${quote(filename.text())} is not a file's name.`);
    const other = join(isAbsolute(filename.text()) ? '' : dirname(path), filename.text());
    if (!files.has(other) && files.size >= MOST_FILES) throw filename.refuse(`The limit is ${MOST_FILES} files.`);
    const file = files.get(other) ?? readFile(other, filename);
    files.set(other, file);
    return file;
  }
  return (resource) => {
    const name = resource.required('device');
    const devices = fileOf(resource).section('devices').mapping();
    const device = devices.get(name.text());
    if (device) return device;
    const known = [...devices.keys()].slice(0, 10).map((key) => quote(key));
    throw name.refuse(`There is no device ${quote(name.text())}. The devices are: ${known.join(', ') || 'none'}.`);
  };
}

function load(path: string): Record<string, Instrument> {
  const file = readFile(path);
  const deviceOf = deviceFinder(path, file);
  let spent = 0;
  const spend: Spend = (entry, size) => {
    if ((spent += size) > LARGEST_EXPANSION)
      throw entry.refuse(`Resources and channels expand to more than the limit of ${LARGEST_EXPANSION} characters.`);
  };

  const placed: { name: string; address: Address; instrument: Instrument }[] = [];
  for (const [name, resource] of file.section('resources').mapping()) {
    if (!ON_THE_BUS.test(name)) continue;
    const address = resource.accept(parseAddress(name.replace(NO_SECONDARY, '')));
    const taken = placed.find((other) => overlap(other.address, address));
    if (taken) throw resource.refuse(`${quote(name)} and ${quote(taken.name)} cannot share one bus. Move one of them.`);
    const definition = readDefinition(deviceOf(resource), resource, spend);
    const seed = address.primary * 32 + (address.secondary ?? 31);
    placed.push({ name, address, instrument: instrument((port) => new PyvisaFirmware(port, definition, seed)) });
  }
  if (placed.length === 0)
    throw file
      .section('resources')
      .refuse('There is no GPIB resource. Add one such as GPIB::8::INSTR under "resources".');
  return Object.fromEntries(placed.map(({ address, instrument }) => [formatAddress(address), instrument]));
}

/**
 * The GPIB instruments of a PyVISA-sim YAML file by address, for `simulate`. Other resources are skipped. A bad file
 * is EARG, with its line and the cause.
 *
 * | Key | Meaning |
 * | --- | --- |
 * | `resources` | Each `GPIB…::INSTR` goes on the one bus, whatever its board number. Other resources are skipped |
 * | `filename` | A resource's device comes from that file, found from the main file's folder |
 * | `eom` | The terminators under `GPIB INSTR`; LF if there are none. A reply also ends with EOI |
 * | `delimiter` | What separates commands in a message; `;` by default. Each command has a reply of its own |
 * | `dialogues` | A command `q` and its reply `r`, if any. `BYTES(…)` holds raw bytes, and other text is UTF-8 |
 * | `properties` | `default`, `getter`, `setter` and `specs` (`type`, `min`, `max`, `valid`), with Python format strings |
 * | `channels` | `ids`, `can_select` and `{ch_id}`; a resource's `channel_ids` replace the `ids` |
 * | `error` | A reply to unknown commands, or `response`, `status_register` and `error_queue` |
 * | `{RANDOM(min, max, count):.3f}` | So many values, spread evenly and joined with `, ` |
 *
 * Files may be UTF-8, UTF-16 or Windows-1252, with or without a byte order mark, and with any line ends. Every scalar
 * is text, so `ON`, `1.0` and `007` keep their spelling. Unknown keys are ignored, `<<` among them. `null_response` is
 * ordinary text, and `query_error` never arises, since a read with no reply times out.
 *
 * These four cases work here and not in PyVISA-sim. A property with no `specs` is converted for a format of numbers. A
 * setter with no field matches, and the value stays. `selected_channel` may have `type: int`. `can_select` may be
 * `false` as well as `False`.
 *
 * | What | Limit |
 * | --- | --- |
 * | A file | 1 MiB, nested 100 levels; 64 files in all |
 * | Definitions, with every alias, channel and resource written out | 16 Mi characters, counting 16 more for each entry |
 * | A format string | 100 fields; a width or precision of 1000 |
 * | A number in a setter's typed field | 64 characters |
 * | `RANDOM` | 100,000 values and 64 MiB |
 * | A message to a device | 16 MiB |
 * | Replies since the device last had none unread | 100,000 and 256 MiB |
 *
 * @example
 * const bus = simulate({ ...loadPyvisaSim('rack.yaml'), 22: meter });
 */
export function loadPyvisaSim(path: string): Record<string, Instrument> {
  checkValue('loadPyvisaSim', 'The path', text, path);
  try {
    return load(path);
  } catch (error) {
    throw error instanceof Refusal ? badArgument('loadPyvisaSim', error.message) : error;
  }
}
