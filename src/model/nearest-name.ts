/** Comparing takes time in proportion to both lengths, and nobody mistypes a name longer than this. */
const maxLength = 100;

/** The known name that `name` is most likely a slip for, if any is close. */
export function nearestName(name: string, known: Iterable<string>): string | undefined {
  if (name.length > maxLength) return undefined;
  const wanted = simplify(name);
  let nearest: string | undefined;
  let limit = Math.min(3, Math.ceil(wanted.length / 3), Math.max(wanted.length - 1, 0)) + 1;
  for (const candidate of known) {
    const simple = simplify(candidate);
    if (candidate === name || Math.abs(simple.length - wanted.length) >= limit) continue;
    const distance = editDistance(wanted, simple);
    if (distance < limit) [nearest, limit] = [candidate, distance];
  }
  return nearest;
}

/** A sentence to end an error with, starting with a space; or `""` when no name is close. */
export function didYouMean(name: string, known: Iterable<string>): string {
  const nearest = nearestName(name, known);
  return nearest === undefined ? "" : ` Did you mean "${nearest}"?`;
}

function simplify(name: string): string {
  return name.toLowerCase().replaceAll("_", "");
}

/** The fewest insertions, deletions, replacements and swaps of neighbours that turn `a` into `b`. */
function editDistance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      const replace = (previous[j] ?? 0) + (a[i] === b[j] ? 0 : 1);
      const swap = i > 0 && j > 0 && a[i] === b[j - 1] && a[i - 1] === b[j] ? (older[j - 1] ?? 0) + 1 : Infinity;
      row.push(Math.min(replace, swap, (previous[j + 1] ?? 0) + 1, (row[j] ?? 0) + 1));
    }
    [older, previous] = [previous, row];
  }
  return previous[b.length] ?? 0;
}
