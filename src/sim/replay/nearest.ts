/** Only so many characters are compared, so that the time stays linear in the number of candidates. */
const COMPARED = 120;

/** How many characters must be added, removed, changed or swapped with a neighbour to make one text the other. */
function editDistance(one: string, other: string): number {
  let older: number[] = [];
  let above = Array.from({ length: other.length + 1 }, (_, column) => column);
  for (let line = 1; line <= one.length; line++) {
    const row = [line];
    for (let column = 1; column <= other.length; column++) {
      const swapped = one[line - 1] === other[column - 2] && one[line - 2] === other[column - 1];
      const changed = (above[column - 1] ?? 0) + Number(one[line - 1] !== other[column - 1]);
      const edited = Math.min(above[column] ?? 0, row[column - 1] ?? 0, swapped ? (older[column - 2] ?? 0) : Infinity);
      row.push(Math.min(changed, edited + 1));
    }
    [older, above] = [above, row];
  }
  return above[other.length] ?? 0;
}

/** The first of the candidates that are most like the text, whatever the letter case. */
export function nearest(text: string, candidates: Iterable<string>): { text: string; distance: number } | undefined {
  const compared = (whole: string): string => whole.slice(0, COMPARED).toLowerCase();
  let best: { text: string; distance: number } | undefined;
  for (const candidate of candidates) {
    const distance = editDistance(compared(text), compared(candidate));
    if (!best || distance < best.distance) best = { text: candidate, distance };
  }
  return best;
}
