import { namesIn } from "../../descriptor/name-list.ts";
import type { DataSource, Relation } from "../catalog.ts";
import type { Field } from "../field.ts";
import { isAdvanced } from "../is-advanced.ts";
import { onSameTable } from "../relations.ts";
import { hasCustomStore } from "../source-kind.ts";
import type { Compilation, SourceDraft } from "./draft.ts";
import { isUnique } from "./settle-primary-key.ts";

type Rule = "tenantField" | "ownerField";

/** Adds to a relation what tells parents with one key apart, and how far its key is known to be unique. */
export function withScope(relation: Relation, { drafts }: Compilation): Relation {
  const { child, parent, parentFields } = relation;
  const [tenant, owner] = (["tenantField", "ownerField"] as const).map((rule) => {
    const [own, theirs] = [fieldFor(child, rule), fieldFor(parent, rule)];
    return own && theirs && !parentFields.includes(theirs) ? { child: own, parent: theirs } : undefined;
  });
  const draft = drafts.get(parent.id) as SourceDraft;
  const scopes = { table: [], tenant: [tenant], owner: [tenant, owner] };
  const uniqueWithin = (["table", "tenant", "owner"] as const).find((scope) =>
    identifies(draft, [...parentFields, ...scopes[scope].flatMap((pair) => pair?.parent ?? [])]),
  );
  return { ...relation, tenant, owner, uniqueWithin };
}

/** The field that says whose a row is: by its own setting, or because `implicitCriteria` holds it to the caller's. */
function fieldFor(source: DataSource, rule: Rule): Field | undefined {
  const { implicitCriteria: criteria = {} } = source.descriptor;
  const variable = rule === "tenantField" ? "$tenantId" : "$userId";
  const name = isAdvanced(criteria, source)
    ? (criteria.operator === "and" ? (criteria.criteria ?? []) : [criteria]).find(
        ({ operator, value }) => operator === "equals" && value === variable,
      )?.fieldName
    : Object.keys(criteria).find((one) => criteria[one] === variable);
  const field = source.fieldsByName.get(name ?? "");
  return source[rule] ?? (field?.origin.kind === "stored" && !field.multiple ? field : undefined);
}

/** Whether no two rows of the whole table agree on these fields. If in doubt they may, which costs only time. */
function identifies(draft: SourceDraft, fields: readonly Field[]): boolean {
  const { source } = draft;
  const { descriptor, primaryKey } = source;
  if (
    isUnique(
      draft,
      [...draft.fields.values()].filter(({ field }) => fields.includes(field)),
    )
  )
    return true;
  const hasKey = primaryKey.length > 0 && primaryKey.every((field) => fields.includes(field));
  if (hasKey && hasCustomStore(descriptor)) return true;

  // What a descriptor declares need only hold among the rows that one caller of one source has.
  const sources = onSameTable(source);
  const hasTenant = sources.every(
    ({ tenantField }) => !tenantField || fields.some(({ column }) => column === tenantField.column),
  );
  const isUndivided = sources.every(({ ownerField, descriptor }) => !ownerField && !descriptor.implicitCriteria);
  const isAmong = (name: string): boolean => fields.some((field) => field.name === name);
  const isValidated = fields.some(({ validators }) =>
    validators.some((one) => one.type === "isUnique" && !one.applyWhen && namesIn(one.criteriaFields).every(isAmong)),
  );
  return hasTenant && (isValidated || (hasKey && isUndivided));
}
