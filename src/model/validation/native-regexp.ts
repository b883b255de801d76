export interface CompiledRegexp {
  test(text: string): boolean;
  /** Replaces the first match, as `String.replace` does. */
  replace(text: string, replacement: string): string;
}

/** Throws when it cannot take the pattern. */
export type RegexpCompiler = (pattern: string, ignoreCase?: boolean) => CompiledRegexp;

/** JavaScript's own engine. It can backtrack for ever, so it is for a user's own browser and not for a server. */
export function compileNative(pattern: string, ignoreCase = false): CompiledRegexp {
  const flags = ignoreCase ? "i" : "";
  const regexp = byCodePoint(pattern, flags) ?? new RegExp(pattern, flags);
  return { test: (text) => regexp.test(text), replace: (text, replacement) => text.replace(regexp, replacement) };
}

/** The `u` flag makes an emoji one character, as it is on the server. But it refuses needless escapes such as `\-`. */
function byCodePoint(pattern: string, flags: string): RegExp | undefined {
  try {
    return new RegExp(pattern, `${flags}u`);
  } catch {
    return undefined;
  }
}
