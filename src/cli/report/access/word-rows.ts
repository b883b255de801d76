import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { Operation } from "../../../model/catalog/operation.ts";
import { guardedChildren } from "../../../model/catalog/relations.ts";
import type { RowRule } from "../../../model/catalog/rules/row-rule.ts";
import { namesIn } from "../../../model/descriptor/name-list.ts";
import type { OperationType } from "../../../model/request.ts";
import { rulesFor, wordRoles } from "./word-callers.ts";
import { wordCondition, wordCriterion, wordVariable } from "./word-criteria.ts";

/** Which rows an operation reaches, and what else it does that its type does not tell. */
export function wordRows(source: DataSource, operation: Operation): string[] {
  const { type, binding } = operation;
  if (type === "validate") return [];
  const bounds = [...wordBounds(source, operation), ...wordPolicies(source)];
  const limits = [...bounds, ...wordRules(source, type, bounds.length > 0 ? "EVERY ROW of those" : "EVERY ROW")];
  const isUpToCode = type === "custom" || source.descriptor.serverType === "generic";
  const rows = limits.length > 0 ? limits : isUpToCode ? [] : ["EVERY ROW"];
  const isMoot = type === "custom" && (binding.handler !== undefined || binding.enforcesRowRules === true);
  return [
    ...(isMoot ? [] : rows),
    ...wordCode(source, operation, limits.length > 0),
    ...wordEffects(source, operation),
  ];
}

function wordBounds(source: DataSource, { type, criteria, binding }: Operation): string[] {
  const { tenantIdField, ownerIdField, implicitCriteria } = source.descriptor;
  const unknown = (binding.criteria ?? []).filter(({ fieldName }) => !source.fieldsByName.has(fieldName));
  const exempt = source.ownerExemptRoles;
  const unless = exempt.length > 0 ? `, unless they have ${wordRoles([exempt])}` : "";
  return [
    tenantIdField && `${tenantIdField} is the caller's tenant`,
    ownerIdField && `${ownerIdField} is the caller's id${unless}`,
    type !== "add" && wordCondition(implicitCriteria, source),
    ...criteria.map(wordCriterion),
    ...unknown.map(({ fieldName }) => `${fieldName} meets a criterion that is not known without the database`),
  ].flatMap((condition) => (condition ? `only rows where ${condition}` : []));
}

function wordPolicies({ security }: DataSource): string[] {
  return security?.isPersonal
    ? ["only rows that PostgreSQL's policies, or the view, allow (they may allow EVERY ROW)"]
    : [];
}

function wordRules(source: DataSource, type: OperationType, everyRow: string): string[] {
  const limiting = (wanted: OperationType): RowRule[][] =>
    rulesFor(source, wanted).filter((list) => !list.some((rule) => !rule.roles && !wordRule(rule, source, wanted)));
  const lines = limiting(type).flatMap((list) => [
    "only rows that one of these allows:",
    ...list.map((rule) => {
      const who = rule.roles ? `with ${wordRoles([rule.roles])}, ` : "";
      return `  ${rule.name}: ${who}${wordRule(rule, source, type) || everyRow}`;
    }),
  ]);
  const needsFetch = (type === "update" || type === "remove") && limiting("fetch").length > 0;
  return needsFetch ? [...lines, "only rows that the rules for fetch allow too"] : lines;
}

/** Empty for a rule that allows every row. */
function wordRule(
  { descriptor, via, viaOperation, where, check }: RowRule,
  source: DataSource,
  type: OperationType,
): string {
  const asked = type === "fetch" ? type : viaOperation;
  const parent = descriptor.via && `the caller may ${asked} its ${via?.parent.id ?? "parent"} (by ${descriptor.via})`;
  const before = [parent, wordCondition(type === "add" ? check : where, source)].filter(Boolean).join(" and ");
  if (type !== "update") return before;
  const after = [parent, wordCondition(check, source)].filter(Boolean).join(" and ");
  if (before === after) return before && `${before}, before and after`;
  return `before, ${before || "EVERY ROW"}; after, ${after || "any values"}`;
}

function wordCode({ descriptor }: DataSource, { type, binding, sql }: Operation, isLimited: boolean): string[] {
  const lines: string[] = [];
  if (binding.handler) {
    const isAlone = type === "custom" || descriptor.serverType === "generic";
    lines.push(
      isAlone
        ? "ITS HANDLER decides which rows: the rules bind only the requests that it makes as the caller"
        : 'ITS HANDLER may allow less, or more by its own SQL or as "server"',
    );
  }
  if (sql && binding.enforcesRowRules)
    lines.push("ITS SQL answers for the row rules: the server adds none to its text");
  else if (sql && isLimited) lines.push("its own SQL may choose fewer rows, and the server adds these limits to it");
  else if (sql) lines.push("ITS SQL decides which rows");
  else if (type === "custom" && !binding.handler) lines.push("ITS STORE decides which rows");
  return lines;
}

function wordEffects(source: DataSource, { type, binding, values, outputs, requiredCriteria }: Operation): string[] {
  const names = (fields: readonly { readonly name: string }[]): string => fields.map(({ name }) => name).join(", ");
  const children = type === "remove" ? guardedChildren(source) : [];
  return [
    requiredCriteria.length > 0 && `needs a criterion on ${names(requiredCriteria)}`,
    binding.allowMultiUpdate && "many rows at once, by criteria",
    ...values.map(({ field, value }) => `sets ${field.name} to ${wordVariable(value)}`),
    outputs && `returns only ${binding.outputs ? namesIn(binding.outputs).join(", ") : names(outputs)}`,
    ...children.map(({ child, childFields, onRemove }) => {
      const effect = onRemove === "cascade" ? "removes" : `clears ${names(childFields)} in`;
      return onRemove !== "restrict" && `also ${effect} its rows of ${child.id}, whatever their rules`;
    }),
  ].filter((line) => typeof line === "string");
}
