import { expect } from 'vitest';

/** The rows of a CSV text by its header. Every line must be whole, with a cell for each column. */
export function parseCsv(text: string): Record<string, string>[] {
  expect(text).toMatch(/\n$/);
  const [header, ...rows] = text
    .slice(0, -1)
    .split('\n')
    .map((line) =>
      [...`${line},`.matchAll(/(?:"((?:[^"]|"")*)"|([^",]*)),/gy)].map(
        ([, quoted, plain]) => plain ?? quoted.replaceAll('""', '"'),
      ),
    );
  for (const row of rows) expect(row).toHaveLength(header.length);
  return rows.map((row) => Object.fromEntries(header.map((name, column) => [name, row[column]])));
}
