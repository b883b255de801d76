const anyRun = Symbol("%");
const anyCharacter = Symbol("_");

/** SQL's LIKE. It only ever goes back to the latest `%`, so the work is at most the text times the pattern. */
export function matchLike(text: string, pattern: string): boolean {
  const characters = [...text];
  const tokens = Array.from(pattern.matchAll(/\\(.)|./gsu), ([token, escaped]) =>
    token === "%" ? anyRun : token === "_" ? anyCharacter : (escaped ?? token),
  );
  let position = 0;
  let next = 0;
  let run: { readonly next: number; end: number } | undefined;
  while (position < characters.length) {
    const token = tokens[next];
    if (token === anyRun) {
      next += 1;
      run = { next, end: position };
    } else if (token === anyCharacter || token === characters[position]) {
      next += 1;
      position += 1;
    } else if (run) {
      run.end += 1;
      position = run.end;
      next = run.next;
    } else {
      return false;
    }
  }
  return tokens.slice(next).every((token) => token === anyRun);
}
