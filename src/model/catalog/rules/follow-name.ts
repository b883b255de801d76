import { RequestError } from "../../errors.ts";
import type { DataSource, Hop } from "../catalog.ts";
import type { Field } from "../field.ts";
import { findPath } from "../find-path.ts";

export type SourceNamed = (id: string) => DataSource | undefined;

/** The field at which a name ends, and the way there. */
export interface FollowedName {
  readonly hops: readonly Hop[];
  readonly field: Field;
  /** The values of many children become one. */
  readonly isSummed: boolean;
}

/** Follows a name as a request's criteria do: each step is a foreign key or a source, and the last is a field. */
export function followName(from: DataSource, name: string, sourceNamed: SourceNamed): FollowedName | undefined {
  const parts = name.split(".");
  const nesting = from.fieldsByName.get(parts[0] ?? "");
  const own = from.fieldsByName.get(name) ?? (nesting?.fields ? nesting : undefined);
  if (own) return throughIncludes(own);
  const { through, via, end } = stepsOf(from, parts.slice(0, -1), sourceNamed);
  const hops = through.length > 0 ? pathTo(from, through, via, false) : undefined;
  const rest = hops && followName(end, parts.slice(through.length).join("."), sourceNamed);
  return rest && { ...rest, hops: [...hops, ...rest.hops] };
}

/** The sources that the first parts of a name lead through, and the foreign keys among those parts. */
export function stepsOf(
  from: DataSource,
  parts: readonly string[],
  sourceNamed: SourceNamed,
): { readonly through: string[]; readonly via: string[]; readonly end: DataSource } {
  const [through, via]: [string[], string[]] = [[], []];
  let end = from;
  for (const part of parts) {
    const key = end.parents.find(({ childFields }) => childFields.at(-1)?.name === part);
    const next = key?.parent ?? sourceNamed(part);
    if (!next) break;
    if (key) via.push(part);
    through.push(next.id);
    end = next;
  }
  return { through, via, end };
}

function throughIncludes(field: Field): FollowedName {
  const { origin } = field;
  if (origin.kind !== "included") return { hops: [], field, isSummed: false };
  const rest = throughIncludes(origin.field);
  return { ...rest, hops: [...origin.path, ...rest.hops], isSummed: rest.isSummed || origin.summary !== undefined };
}

/** Undefined where there is no way, or several. */
export function pathTo(
  from: DataSource,
  through: readonly string[],
  via: readonly string[],
  many: boolean,
): Hop[] | undefined {
  try {
    return findPath(from, through, via, undefined, { many });
  } catch (error) {
    if (error instanceof RequestError) return undefined;
    throw error;
  }
}
