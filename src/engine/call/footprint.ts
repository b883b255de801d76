import { tableNameOf } from "../../model/catalog/relations.ts";
import type { DSRequest } from "../../model/request.ts";
import { getField } from "../../model/values/value.ts";
import type { Footprint, SessionOptions } from "../store.ts";
import type { Runtime } from "./runtime.ts";

/** What these requests name. What their handlers, rules and triggers go on to touch cannot be known. */
export function footprintOf(
  requests: readonly DSRequest[],
  { runtime, caller, kind }: SessionOptions & { readonly runtime: Runtime },
): Footprint {
  const [uses, rows] = [new Set<string>(), new Set<string>()];
  for (const { dataSource, operationType, match = {}, values = {} } of requests) {
    const source = runtime.catalog.sources.get(dataSource);
    if (!source) continue;
    const table = tableNameOf(source);
    uses.add(`${operationType === "fetch" ? "read" : "write"} ${table}`);
    if (operationType !== "update" && operationType !== "upsert" && operationType !== "remove") continue;
    const key = source.primaryKey.map((field) => {
      const given = getField(match, field.name) ?? getField(values, field.name);
      return given ?? (field === source.tenantField ? caller.user?.tenant : undefined);
    });
    if (key.length > 0 && !key.includes(undefined)) rows.add(`${table}\0${key.join("\0")}`);
  }
  return { uses: uses.size > 0 ? uses : uses.add(kind), rows };
}
