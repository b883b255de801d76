import { SetupError } from "../model/errors.ts";

/** What to tell the person at the terminal about an error: one line for each problem, and no stack trace. */
export function problemsOf(error: unknown): readonly string[] {
  if (error instanceof SetupError) return error.problems;
  if (error instanceof AggregateError && error.errors.length > 0) return error.errors.flatMap(problemsOf);
  const message = error instanceof Error ? error.message : String(error);
  return [message.replace(/\nRequire stack:.*/s, "").replace(/\s*\n\s*/g, " ")];
}

/** Runs a project's own code or reads its file, and prefixes any problem with `place`. */
export async function withLocation<T>(place: string, work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (cause) {
    const problems = problemsOf(cause).map((problem) => `${place}: ${problem}`);
    throw new SetupError(problems, { cause });
  }
}

/** A problem may quote a file's text, whose line breaks and escape codes must not act on the terminal. */
export function asOneLine(problem: string): string {
  return problem.replace(/[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu, (character) =>
    character < " "
      ? JSON.stringify(character).slice(1, -1)
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
