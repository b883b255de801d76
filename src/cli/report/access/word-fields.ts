import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { Field, RoleRule } from "../../../model/catalog/field.ts";
import { nobody, wordRoles } from "./word-callers.ts";

/** A line for each field that some caller of the source may not see or write. */
export function wordFields(source: DataSource): string[] {
  const canWrite = source.operations.add.size + source.operations.update.size > 0;
  return source.fields.flatMap((field) => {
    const view = ruleOf(field, "view");
    const seen = view.length > 0 ? [`seen by ${wordHolders(view)}`] : [];
    if (field.security) seen.push("hidden from the database roles that may not read its column");
    const facts = [...seen, ...wordOrigin(field), ...(canWrite ? wordWriters(field, source) : [])];
    return facts.length > 0 ? `field ${field.name}: ${facts.join("; ")}` : [];
  });
}

/** A nested record is seen and saved whole, so it takes the right to each of its fields. */
function ruleOf(field: Field, use: keyof Field["access"]): RoleRule {
  return [...field.access[use], ...(field.fields ?? []).flatMap((part) => ruleOf(part, use))];
}

function wordOrigin({ origin }: Field): string[] {
  const last = origin.kind === "included" ? origin.path.at(-1) : undefined;
  if (!last || origin.kind !== "included") return [];
  const { id } = last.toMany ? last.relation.child : last.relation.parent;
  return [`shows ${id}.${origin.field.name}, as far as the caller may fetch that`];
}

function wordWriters(field: Field, { tenantField, ownerField, ownerExemptRoles }: DataSource): string[] {
  if (field.origin.kind === "included" || field.origin.kind === "computed" || field.generated) return [];
  const isOwner = field === ownerField;
  if (field.stamp || field === tenantField || (isOwner && ownerExemptRoles.length === 0)) return ["set by the server"];
  const shared = [...(field.writableWhenHidden ? [] : ruleOf(field, "view")), ...(isOwner ? [ownerExemptRoles] : [])];
  const [add, update] = (["add", "update"] as const).map((use) => wordHolders([...shared, ...ruleOf(field, use)]));
  if (add !== update) return [`set in an add by ${add}`, `changed by ${update}`];
  return add === wordHolders([]) && ruleOf(field, "view").length === 0 ? [] : [`written by ${add}`];
}

function wordHolders(rule: RoleRule): string {
  if (rule.length === 0) return "whoever may save the row";
  return rule.some((roles) => roles.length === 0) ? nobody : `users with ${wordRoles(rule)}`;
}
