import type { SourceDescription } from "../model/description.ts";
import type { RelationChoice } from "../model/request.ts";

export type Sources = ReadonlyMap<string, SourceDescription>;

/** The source to which an include or children lead. Undefined if the schema does not know, though the server may. */
export function relatedSource(
  sources: Sources,
  from: SourceDescription | undefined,
  { name, dataSource }: RelationChoice,
): SourceDescription | undefined {
  return sources.get(dataSource ?? from?.relations?.find((relation) => relation.name === name)?.dataSource ?? "");
}
