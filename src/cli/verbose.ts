import { quote } from '../ieee488/bytes.js';
import { commandNames } from '../ieee488/messages.js';
import { decodeStatusByte } from '../ieee488/status-byte.js';
import type { TraceEvent, TraceStep } from '../trace/event.js';
import { showAddress } from './addresses.js';
import { showStatusByte } from './status-byte.js';
import { formatDuration } from './duration.js';
import { timeOfDay } from './text.js';

const MESSAGES: Partial<Record<TraceStep['kind'], string>> = {
  clear: 'SDC',
  trigger: 'GET',
  remote: 'REN',
  local: 'GTL',
};
const MOST_COMMANDS = 64;

function traffic({ kind, commands, sent, received, end, outcome }: TraceStep): string {
  const [first] = received;
  const reply =
    kind === 'serialPoll' && first !== undefined
      ? `poll < ${showStatusByte(decodeStatusByte(first))}`
      : `< ${quote(received)}${end ? ' END' : ''}`;
  const parts = [
    MESSAGES[kind],
    ...commandNames(commands.subarray(0, MOST_COMMANDS)),
    commands.length > MOST_COMMANDS && '...',
    sent.length > 0 && `> ${quote(sent)}`,
    received.length > 0 && reply,
    outcome !== 'ok' && outcome,
  ];
  return parts.filter(Boolean).join(' ');
}

/** An operation on one line, and under it each use that it made of the bus. */
export function describeEvent({ time, operation, address, duration, outcome, steps }: TraceEvent): string {
  const name = address ? `${operation} ${showAddress(address)}` : operation;
  const details = steps
    .filter((step) => traffic(step) !== '')
    .map((step) => `    ${[...step.addresses.map(showAddress), traffic(step)].join(' ')}`);
  return [`${timeOfDay(time)} ${name}: ${outcome}, ${formatDuration(Math.max(duration, 0))}`, ...details].join('\n');
}
