export interface JsonStep {
  /** A property, or `*` for each. */
  readonly name: string;
  /** Picks one item of a list, counted from 1. */
  readonly position?: number;
  /** Picks the items whose property has that text. */
  readonly where?: readonly [property: string, text: string];
}

const step = /(\*|@?[^/[\]()*|@=]+)(?:\[(?:(\d+)|@?([^=\]]+?)\s*=\s*(?:'([^']*)'|"([^"]*)"))\])?(?:\/|$)/gy;

/** Reads the part of XPath that makes sense for JSON, or throws a `SyntaxError`. */
export function parseJsonPath(path: string): JsonStep[] {
  const relative = path.replace(/^\//, "");
  const matches = [...relative.matchAll(step)];
  const isWhole = matches.reduce((length, [text]) => length + text.length, 0) === relative.length;
  if (!isWhole || matches.some(([, name]) => name === "..")) {
    throw new SyntaxError("is not a path in JSON, such as a/b, a/*, a[1]/b or a[kind='home']/b.");
  }
  return matches
    .filter(([text]) => text !== "." && text !== "./")
    .map(([, name = "", position, property, single, double]) => ({
      name,
      position: position === undefined ? undefined : Number(position),
      where: property === undefined ? undefined : [property, single ?? double ?? ""],
    }));
}
