import { Status } from '../../ieee488/status.js';
import type { BusLines, ConnectionState } from '../../index.js';
import type { Screen } from '../live.js';
import type { Colours } from '../output.js';
import { fit, hex, printable } from '../text.js';
import { levelOf, LINE_NAMES, type Sight, sightText } from './events.js';

type Lamp = readonly [name: string, level: boolean | undefined];

/** The bits that tell a state, and not how one call ended. */
const STATE_BITS = ['SRQI', 'CIC', 'ATN', 'TACS', 'LACS', 'REM', 'LOK', 'CMPL', 'END', 'DTAS', 'DCAS'] as const;
const LABEL = 8;
const CELL = 8;
const HISTORY = 10;

function lamp([name, level]: Lamp, { bold, dim, green }: Colours): string {
  const cell = (mark: string): string => `${mark} ${name}`.padEnd(CELL - 1);
  return level ? bold(green(cell('●'))) : dim(cell(level === false ? '○' : '?'));
}

function lampLines(label: string, lamps: readonly Lamp[], columns: number, colours: Colours): string[] {
  const each = Math.min(Math.max(Math.floor((columns - LABEL + 1) / CELL), 1), LINE_NAMES.length);
  return Array.from({ length: Math.ceil(lamps.length / each) }, (_, row) => {
    const cells = lamps.slice(row * each, (row + 1) * each).map((one) => lamp(one, colours));
    return colours.bold((row === 0 ? label : '').padEnd(LABEL)) + cells.join(' ');
  });
}

/** The live view of `monitor`: a lamp for each line and bit, over the latest service requests. */
export class Panel {
  #link: ConnectionState = 'opening';
  #ibsta: number | undefined;
  #lines: BusLines | undefined;
  #srq: boolean | undefined;
  readonly #history: string[] = [];

  constructor(
    private readonly target: string,
    private readonly polled: readonly string[],
  ) {}

  see(sight: Sight): void {
    // Nothing is known of the bus while the link is down.
    if (sight.event === 'link' && sight.state !== 'online') this.#ibsta = this.#lines = this.#srq = undefined;
    if (sight.event === 'link') this.#link = sight.state;
    else if (sight.event === 'status') this.#ibsta = sight.ibsta;
    else if (sight.event === 'lines') this.#lines = sight.lines;
    else if (sight.event === 'srq') this.#srq = sight.asserted;
    const notable = sight.event === 'request' || (sight.event === 'srq' && sight.asserted && this.polled.length === 0);
    if (notable && this.#history.push(sightText(sight, Date.now())) > HISTORY) this.#history.shift();
  }

  draw({ columns, rows }: Screen, colours: Colours): string[] {
    const [ibsta, lines] = [this.#ibsta, this.#lines];
    const levels = LINE_NAMES.map((name): Lamp => [
      name,
      (lines && levelOf(lines, name)) ?? (name === 'SRQ' ? this.#srq : undefined),
    ]);
    const bits = STATE_BITS.map((name): Lamp => [name, ibsta === undefined ? undefined : (ibsta & Status[name]) !== 0]);
    const heading = [
      printable(this.target),
      this.#link,
      ibsta !== undefined && `ibsta ${hex(ibsta, 4)}`,
      'Ctrl-C stops',
    ];
    const scope =
      this.polled.length > 0
        ? `Service requests of ${this.polled.join(' ')}`
        : 'Service requests (name addresses to poll them)';
    const top = [
      (this.#link === 'online' ? colours.dim : colours.red)(fit(heading.filter(Boolean).join(' · '), columns)),
      '',
      ...lampLines('Lines', levels, columns, colours),
      ...lampLines('Status', bits, columns, colours),
      '',
      colours.bold(fit(scope, columns)),
    ];
    const latest = this.#history.slice(-Math.max(rows - top.length, 1)).map((line) => fit(line, columns));
    return [...top, ...(latest.length > 0 ? latest : [colours.dim('none yet')])];
  }
}
