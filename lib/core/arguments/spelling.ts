/** Insertions, deletions, changes and swaps of neighbours that turn `a` into `b`. */
function editDistance(a: string, b: string): number {
  let twoBack: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, column) => column);
  const at = (row: number[], column: number): number => row[column] ?? Infinity;
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      const changed = at(previous, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      const swapped =
        a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? at(twoBack, j - 2) : Infinity;
      row.push(Math.min(changed, swapped + 1, at(previous, j) + 1, at(row, j - 1) + 1));
    }
    [twoBack, previous] = [previous, row];
  }
  return at(previous, b.length);
}

/** The candidates that `word` may be a misspelling of, the likeliest first. */
export function closest(word: string, candidates: Iterable<string>): string[] {
  const reach = Math.min(3, Math.ceil(word.length / 4));
  const lower = word.toLowerCase();
  return [...candidates]
    .filter((candidate) => Math.abs(candidate.length - word.length) <= reach)
    .map((candidate) => ({ candidate, distance: editDistance(lower, candidate.toLowerCase()) }))
    .filter(({ distance }) => distance <= reach)
    .sort((a, b) => a.distance - b.distance)
    .map(({ candidate }) => candidate);
}
