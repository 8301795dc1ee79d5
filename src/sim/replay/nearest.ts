/** Only so many characters are compared, so that the time stays linear in the number of candidates. */
const COMPARED = 120;

/** How many characters must be added, removed or changed to make one text the other. */
function editDistance(one: string, other: string): number {
  const row = Array.from({ length: other.length + 1 }, (_, column) => column);
  for (let line = 1; line <= one.length; line++) {
    let diagonal = line - 1;
    let before = (row[0] = line);
    for (let column = 1; column <= other.length; column++) {
      const above = row[column] ?? 0;
      before = row[column] = Math.min(above + 1, before + 1, diagonal + Number(one[line - 1] !== other[column - 1]));
      diagonal = above;
    }
  }
  return row[other.length] ?? 0;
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
