import { extname } from 'node:path';
import { printable, toJson } from '../text.js';

/** One reading, as every format records it. */
export interface Row {
  /** When the reading ended, in milliseconds since 1970. */
  readonly time: number;
  /** Seconds since the run began, on a clock that is never set. */
  readonly elapsed: number;
  readonly address: string;
  readonly command: string;
  /** The reply as a number, which is always finite. */
  readonly value: number | null;
  readonly reply: string | null;
  readonly error: string | null;
  /** How many ticks were missed since the row before. */
  readonly missed: number;
}

export type Tags = Readonly<Record<string, string>>;

export interface Format {
  /** The line that comes before the first row. */
  readonly header?: string;
  /** Whether a file with this first line can take more rows. */
  continues(firstLine: string): boolean;
  line(row: Row): string;
}

export const COLUMNS = ['time', 'elapsed', 'address', 'command', 'value', 'reply', 'error', 'missed'] as const;

const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const isFormula = (cell: string): boolean => /^[\s"]*[=+\-@]/.test(cell) && !NUMBER.test(cell.trim());
const asText = (cell: string): string => (isFormula(cell) ? `'${cell}` : cell);

/** Spreadsheets in many countries split a line at its semicolons, quotes or not, so each such part is guarded too. */
function csvCell(content: string | number | null): string {
  if (typeof content !== 'string') return String(content ?? '');
  const [first = '', ...rest] = printable(content).split(';');
  const text = asText([first, ...rest.map(asText)].join(';'));
  return /[",;]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

const dated = (row: Row): Omit<Row, 'time'> & { time: string } => ({ ...row, time: new Date(row.time).toISOString() });

function csv(tags: Tags): Format {
  const header = [...COLUMNS, ...Object.keys(tags)].join(',');
  return {
    header,
    continues: (firstLine) => firstLine === header,
    line(row) {
      const cells = dated(row);
      return [...COLUMNS.map((column) => cells[column]), ...Object.values(tags)].map(csvCell).join(',');
    },
  };
}

const jsonl = (tags: Tags): Format => ({
  continues: (firstLine) => /^\{"time":"[^"]*","elapsed":/.test(firstLine),
  line: (row) => toJson({ ...dated(row), ...tags }),
});

const influxTag = (text: string): string => printable(text).replace(/[,= \\]/g, '\\$&');
const influxString = (text: string): string => `"${printable(text).replace(/["\\]/g, '\\$&')}"`;

function influx(tags: Tags): Format {
  // The database keeps one point for each series and time, so rows of one millisecond are a nanosecond apart.
  let previous = { time: NaN, nanoseconds: 0 };
  return {
    continues: (firstLine) => firstLine.startsWith('gpib,'),
    line({ time, address, command, value, reply, error, missed }) {
      previous = { time, nanoseconds: time === previous.time ? previous.nanoseconds + 1 : 0 };
      const series = Object.entries({ address, command, ...tags })
        .filter(([, text]) => text !== '')
        .map(([key, text]) => `${key}=${influxTag(text)}`);
      const fields = [
        value !== null && `value=${value}`,
        reply !== null && `reply=${influxString(reply)}`,
        error !== null && `error=${influxString(error)}`,
        `missed=${missed}i`,
      ].filter(Boolean);
      return `gpib,${series.join(',')} ${fields.join(',')} ${time}${String(previous.nanoseconds).padStart(6, '0')}`;
    },
  };
}

export const FORMATS = { csv, jsonl, influx } as const;
export type FormatName = keyof typeof FORMATS;

const EXTENSIONS: Readonly<Record<string, FormatName>> = {
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.json': 'jsonl',
  '.lp': 'influx',
  '.influx': 'influx',
};

export const formatOfFile = (path = ''): FormatName => EXTENSIONS[extname(path).toLowerCase()] ?? 'csv';
