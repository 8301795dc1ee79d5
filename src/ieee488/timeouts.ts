/** The codes that `ibtmo` takes. */
export const Timeout = {
  TNONE: 0,
  T10us: 1,
  T30us: 2,
  T100us: 3,
  T300us: 4,
  T1ms: 5,
  T3ms: 6,
  T10ms: 7,
  T30ms: 8,
  T100ms: 9,
  T300ms: 10,
  T1s: 11,
  T3s: 12,
  T10s: 13,
  T30s: 14,
  T100s: 15,
  T300s: 16,
  T1000s: 17,
} as const;

const MILLISECONDS = [Infinity, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1e3, 3e3, 1e4, 3e4, 1e5, 3e5, 1e6];

export const timeoutMilliseconds = (code: number): number => MILLISECONDS[code] ?? Infinity;

/** The shortest code that lasts at least so long. */
export const timeoutCode = (milliseconds: number): number =>
  Math.max(
    Timeout.TNONE,
    MILLISECONDS.findIndex((limit, code) => code !== Timeout.TNONE && limit >= milliseconds),
  );
