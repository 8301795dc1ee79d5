import { AssertionError } from 'node:assert';
import { inspect, isDeepStrictEqual } from 'node:util';
import type { ObservableNotification } from 'rxjs';

interface Event {
  readonly frame: number;
  readonly notification: ObservableNotification<unknown>;
}

interface Span {
  readonly subscribedFrame: number;
  readonly unsubscribedFrame: number;
}

/** What RxJS expects of `#` when it is given no error. */
const ANY_ERROR = 'error';
const LONGEST_DASHES = 10;

const isObject = (value: unknown): value is Record<string, unknown> => typeof value === 'object' && value !== null;
const isPlain = (value: unknown): value is Record<string, unknown> =>
  Array.isArray(value) || (isObject(value) && Object.getPrototypeOf(value) === Object.prototype);

/** Deep equality, except that a plain object matches an error that has its properties, and a runner's matchers work. */
function matches(actual: unknown, expected: unknown): boolean {
  if (isObject(expected) && typeof expected.asymmetricMatch === 'function')
    return (expected as { asymmetricMatch(value: unknown): boolean }).asymmetricMatch(actual);
  if (!isPlain(expected) || !isObject(actual)) return isDeepStrictEqual(actual, expected);
  const keys = Object.keys(expected);
  const alike =
    Array.isArray(actual) === Array.isArray(expected) && isDeepStrictEqual(Object.keys(actual).sort(), keys.toSorted());
  const comparable = actual instanceof Error ? keys.length > 0 : alike && (keys.length > 0 || isPlain(actual));
  return comparable && keys.every((key) => matches(actual[key], expected[key]));
}

function sameEvent(actual: Event | undefined, expected: Event): boolean {
  const { notification } = expected;
  if (notification.kind === 'E' && notification.error === ANY_ERROR)
    return actual?.frame === expected.frame && actual.notification.kind === 'E';
  return matches(actual, expected);
}

function gap(frames: number): string {
  // A group takes up as many frames as it has characters, so what follows it closely cannot be drawn in its place.
  if (frames < 0) return ` (${frames}ms) `;
  return frames <= LONGEST_DASHES ? '-'.repeat(frames) : ` ${frames}ms `;
}

function draw(marks: readonly (readonly [frame: number, mark: string])[]): string {
  const groups = new Map<number, string>();
  for (const [frame, mark] of marks) groups.set(frame, (groups.get(frame) ?? '') + mark);
  let diagram = '';
  let position = 0;
  for (const [frame, group] of groups) {
    const drawn = group.length > 1 ? `(${group})` : group;
    diagram += gap(frame - position) + drawn;
    position = frame + drawn.length;
  }
  return diagram.trim() || '-';
}

const describe = (value: unknown): string =>
  value instanceof Error ? `${value.name}: ${value.message}` : inspect(value, { breakLength: Infinity, depth: 4 });

function compareEvents(actual: readonly Event[], expected: readonly Event[]): string | undefined {
  if (actual.length === expected.length && expected.every((event, index) => sameEvent(actual[index], event)))
    return undefined;
  const values: unknown[] = [];
  const errors: string[] = [];
  const letter = (index: number): string => String.fromCharCode(0x61 + (index % 26));
  const markOf = (notification: Event['notification'], side: string): string => {
    if (notification.kind === 'C') return '|';
    if (notification.kind === 'N') {
      const known = values.findIndex((value) => matches(notification.value, value));
      return letter(known >= 0 ? known : values.push(notification.value) - 1);
    }
    errors.push(`  ${side} # = ${describe(notification.error)}`);
    return '#';
  };
  const diagrams = Object.entries({ expected, actual }).map(
    ([side, events]) =>
      `  ${side.padEnd(8)}  ${draw(events.map(({ frame, notification }) => [frame, markOf(notification, side)]))}`,
  );
  return [
    'The observable differs.',
    ...diagrams,
    ...values.map((value, index) => `  ${letter(index)} = ${describe(value)}`),
    ...errors,
  ].join('\n');
}

function compareSpans(actual: readonly Span[], expected: readonly Span[]): string | undefined {
  if (isDeepStrictEqual(actual, expected)) return undefined;
  const drawSpan = ({ subscribedFrame, unsubscribedFrame }: Span): string =>
    draw([[subscribedFrame, '^'] as const, [unsubscribedFrame, '!'] as const].filter(([frame]) => frame < Infinity));
  const rows = Object.entries({ expected, actual }).flatMap(([side, spans]) =>
    (spans.length > 0 ? spans.map(drawSpan) : ['(none)']).map((diagram) => `  ${side.padEnd(8)}  ${diagram}`),
  );
  return ['The subscriptions differ.', ...rows].join('\n');
}

/** The `TestScheduler`'s assertion. */
export function assertMarbles(actual: readonly (Event | Span)[], expected: readonly (Event | Span)[]): void {
  const message = [...actual, ...expected].some((entry) => 'subscribedFrame' in entry)
    ? compareSpans(actual as Span[], expected as Span[])
    : compareEvents(actual as Event[], expected as Event[]);
  if (message) throw new AssertionError({ message });
}
