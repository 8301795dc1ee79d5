/// <reference lib="dom" />
import { type Bytes, hasFailed, type Marble, type Run, type Step } from './run.js';
import { brief, counted, dated, elapsed, escaped, hexOf, isBinary, lasting, statusByte } from './words.js';

const DUMP_ROW = 16;
const MAX_STEPS = 200;

/** An element. Strings become text nodes, and the page makes markup in no other way. */
export function make(tag: string, className: string, ...children: (Node | string)[]): HTMLElement {
  const element = Object.assign(document.createElement(tag), { className });
  element.append(...children);
  return element;
}

function dump(text: string): string {
  const rows: string[] = [];
  for (let offset = 0; offset < text.length; offset += DUMP_ROW) {
    const row = text.slice(offset, offset + DUMP_ROW);
    const digits = Array.from(row, (character) => hexOf(character.charCodeAt(0))).join(' ');
    rows.push(`${offset.toString(16).padStart(4, '0')}  ${digits.padEnd(DUMP_ROW * 3)} ${row.replace(/[^ -~]/g, '.')}`);
  }
  return rows.join('\n');
}

function bytesPanel(title: string, bytes: Bytes): HTMLElement[] {
  if (bytes.length === 0) return [];
  const cut =
    bytes.length > bytes.text.length ? `, of which the first ${bytes.text.length.toLocaleString('en')} are shown` : '';
  const heading = make('h3', '', title, make('span', 'faint', ` ${counted(bytes.length, 'byte')}${cut}`));
  const text = isBinary(bytes) && bytes.length > 80 ? [] : [make('pre', 'text', escaped(bytes.text))];
  return [make('div', 'bytes', heading, ...text, make('pre', 'faint', dump(bytes.text)))];
}

const STEP_COLUMNS: Readonly<Record<string, (step: Step, start: number) => string>> = {
  After: (step, start) => lasting(step.start - start),
  Took: ({ start, end }) => lasting(end - start),
  Step: ({ name }) => name,
  Address: ({ addresses }) => addresses,
  Sent: ({ commands, sent }) => `${commands} ${brief(sent)}`.trim(),
  Received: ({ name, received, ended }) =>
    name === 'serialPoll' ? statusByte(received) : brief(received) + (ended ? ' ‹END›' : ''),
  Outcome: ({ outcome }) => outcome,
};

function stepsPanel(steps: readonly Step[], start: number): HTMLElement[] {
  if (steps.length === 0) return [];
  const head = make('tr', '', ...Object.keys(STEP_COLUMNS).map((name) => make('th', '', name)));
  const rows = steps
    .slice(0, MAX_STEPS)
    .map((step) =>
      make(
        'tr',
        hasFailed(step) ? 'failure' : '',
        ...Object.values(STEP_COLUMNS).map((cell) => make('td', '', cell(step, start))),
      ),
    );
  const more =
    steps.length > MAX_STEPS ? [make('p', 'faint', `and ${counted(steps.length - MAX_STEPS, 'more step')}`)] : [];
  return [make('div', 'steps', make('table', '', head, ...rows), ...more)];
}

/** All that is known of a marble's operation. */
export function detailsOf({ operation }: Marble, run: Run): HTMLElement[] {
  const { name, addresses, start, end, outcome, error, sent, received, steps } = operation;
  const facts = [`at ${elapsed(start - run.start, 1)}`, `took ${lasting(end - start)}`, ...dated(run.origin + start)];
  return [
    make(
      'h2',
      '',
      addresses ? `${name} at ${addresses} ` : `${name} `,
      make('span', hasFailed(operation) ? 'badge failure' : 'badge', outcome),
      make('span', 'faint', ` ${facts.join(' · ')}`),
    ),
    ...(error ? [make('p', 'failure', error)] : []),
    make('div', 'pair', ...bytesPanel('Sent', sent), ...bytesPanel('Received', received)),
    ...stepsPanel(steps, start),
  ];
}
