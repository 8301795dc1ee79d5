const MESSAGES = {
  [-104]: 'Data type error',
  [-108]: 'Parameter not allowed',
  [-109]: 'Missing parameter',
  [-113]: 'Undefined header',
  [-151]: 'Invalid string data',
  [-161]: 'Invalid block data',
  [-200]: 'Execution error',
  [-211]: 'Trigger ignored',
  [-213]: 'Init ignored',
  [-222]: 'Data out of range',
  [-224]: 'Illegal parameter value',
  [-230]: 'Data corrupt or stale',
  [-350]: 'Queue overflow',
  [-363]: 'Input buffer overrun',
  [-410]: 'Query INTERRUPTED',
  [-420]: 'Query UNTERMINATED',
} as const;

export type StandardCode = keyof typeof MESSAGES;

/** An entry of the error queue. */
export interface QueuedError {
  readonly code: number;
  readonly message: string;
}

export const standardError = (code: StandardCode, detail?: string): QueuedError => ({
  code,
  message: detail === undefined ? MESSAGES[code] : `${MESSAGES[code]};${detail}`,
});

/** Ends a handler with a standard error. */
export function refuse(code: StandardCode, detail?: string): never {
  const { message } = standardError(code, detail);
  throw Object.assign(new Error(message), { code });
}

/** What a handler threw, as an entry: its own `code` and `message` if it has both, or else an execution error. */
export function toQueuedError(thrown: unknown): QueuedError {
  const { code, message = thrown } = Object(thrown) as Record<string, unknown>;
  if (typeof message !== 'string') return standardError(-200);
  return typeof code === 'number' && Number.isInteger(code) && code !== 0
    ? { code, message }
    : standardError(-200, message);
}

/** The reply to `SYSTem:ERRor?`, whose text SCPI limits to 255 characters. */
export function formatError({ code, message }: QueuedError): string {
  const text = message.slice(0, 255).replace(/[^ -~]/g, ' ');
  return `${code < 0 ? '' : '+'}${code},"${text.replaceAll('"', '""')}"`;
}
