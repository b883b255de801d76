import type { RuleOperation } from "../../../descriptor/row-rule-descriptor.ts";
import { callerVariable } from "../../caller-variables.ts";
import type { DataSource } from "../../catalog.ts";
import type { SourceDraft } from "../../compile/draft.ts";
import type { Operation } from "../../operation.ts";
import { declaredTest, isForAnyCaller } from "./open-operations.ts";
import { allowsRisk, howToAllow, operationNames } from "./risks.ts";

/** How finely a source tells its callers apart. */
const grains = { none: 0, tenant: 1, user: 2 } as const;

type Grain = keyof typeof grains;

interface Guard {
  readonly grain: Grain;
  /** The property that does it. */
  readonly by?: string;
}

/** Warns of a source that gives any caller the rows that its parent, or another source on its table, keeps from them. */
export function warnOfMissingRules({ source, declared }: SourceDraft): void {
  if (allowsRisk(source, "parentHasRules")) return;
  const own = guardOf(source);
  const warnOf = (other: DataSource, relation: string, types: readonly RuleOperation[], via?: string): boolean => {
    // Within a tenant, a parent that everyone may read is a list to choose from, and no boundary.
    const { grain, by } = guardOf(other, via !== undefined && own.grain === "tenant" && showsEveryRow(other));
    const open = types
      .flatMap((type) => [...source.operations[type].values()])
      .filter((operation) => isForAnyCaller(source, operation) && grains[grainOf(operation, own)] < grains[grain]);
    if (open.length === 0) return false;
    const [has, rows] = own.by ? ["only a tenant's rule", " of their tenant"] : ["no row rule", ""];
    const cure = via === undefined ? "Give it the same rules" : `Give it a rule, such as rowRules: [{ via: "${via}" }]`;
    declared
      .at("id")
      .warn(
        `"${source.id}" has ${has}, but ${relation} has ${by}. Any caller may ${operationNames(open)} every row${rows}. ` +
          `${cure}, or limit it with requiresRole. ${howToAllow("parentHasRules")}`,
      );
    return true;
  };
  // An add is left out, since it cannot name a parent that the caller may not see.
  const isWarned = source.parents.some(({ parent, childFields }) =>
    warnOf(servedAs(parent), `its parent "${parent.id}"`, ["fetch", "update", "remove"], childFields.at(-1)?.name),
  );
  if (!isWarned)
    source.siblings.some((one) => warnOf(one, `"${one.id}", on the same table,`, ["fetch", "add", "update", "remove"]));
}

function guardOf({ rowRules, descriptor }: DataSource, ignoresRowRules = false): Guard {
  const variables = variablesIn(descriptor.implicitCriteria);
  if (rowRules.length > 0 && !ignoresRowRules) return { grain: "user", by: "rowRules" };
  if (descriptor.ownerIdField) return { grain: "user", by: "ownerIdField" };
  if (variables.some((kind) => kind !== "tenantId")) return { grain: "user", by: "implicitCriteria" };
  if (descriptor.tenantIdField) return { grain: "tenant", by: "tenantIdField" };
  return variables.length > 0 ? { grain: "tenant", by: "implicitCriteria" } : { grain: "none" };
}

/** A binding's criteria can do for one operation what a rule does for all. */
function grainOf({ criteria }: Operation, { grain }: Guard): Grain {
  const against = criteria.map((criterion) => declaredTest(criterion).against);
  if (grain === "user" || against.includes("user")) return "user";
  return against.includes("tenant") ? "tenant" : grain;
}

function variablesIn(criteria: unknown): string[] {
  if (typeof criteria === "object" && criteria !== null) return Object.values(criteria).flatMap(variablesIn);
  const kind = typeof criteria === "string" ? callerVariable(criteria)?.kind : undefined;
  return kind ? [kind] : [];
}

function showsEveryRow({ rowRules }: DataSource): boolean {
  return rowRules.every((list) =>
    list.some(({ operations, roles, where, via }) => operations.includes("fetch") && !roles && !where && !via),
  );
}

/** A foreign key may lead to a source that is only there to be inherited from. */
function servedAs(parent: DataSource): DataSource {
  const isBase = parent.access.closed && !guardOf(parent).by;
  return (isBase && parent.siblings.find((one) => guardOf(one).by)) || parent;
}
