// What the command puts in the page. Times are milliseconds from `origin`, and each text is an index into `texts`.

type Text = number;

export type StepRow = readonly [
  kind: Text,
  time: number,
  duration: number,
  addresses: Text,
  commands: Text,
  sent: Text,
  received: Text,
  end: number,
  outcome: Text,
];

export type OperationRow = readonly [
  operation: Text,
  time: number,
  duration: number,
  addresses: Text,
  sent: Text,
  received: Text,
  outcome: Text,
  error: Text,
  steps: readonly StepRow[],
];

export interface PageData {
  readonly title: string;
  /** When the first operation began, on the trace's clock. */
  readonly origin: number;
  /** Names, messages, and bytes as Latin-1. The first is empty. A list of addresses has spaces between them. */
  readonly texts: readonly string[];
  /** The full length of each text that is cut short. */
  readonly lengths: Readonly<Record<Text, number>>;
  /** The maker and model of each address that answered `*IDN?`. */
  readonly identities: Readonly<Record<string, string>>;
  readonly operations: readonly OperationRow[];
}
