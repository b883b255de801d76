import { type Declared, refuse } from "../../descriptor/declared.ts";
import { type OperationBindingDescriptor, sqlClauseNames } from "../../descriptor/operation-binding-descriptor.ts";
import type { OperationType } from "../../request.ts";
import type { SourceDraft } from "../compile/draft.ts";
import { guardedChildren } from "../relations.ts";
import { hasCustomStore } from "../source-kind.ts";

type Binding = Declared<OperationBindingDescriptor>;
type Property = keyof OperationBindingDescriptor;

const statement = ["customSQL", "sqlPrefix", "sqlSuffix"] as const;
const filtering = ["criteria", "requiredCriterion", "excludeCriteriaFields"] as const;
const clauses = ["selectClause", "tableClause", "whereClause", "groupClause", "orderClause", "valuesClause"] as const;
const specific: readonly Property[] = [
  ...sqlClauseNames,
  ...filtering,
  "values",
  "allowMultiUpdate",
  "input",
  "output",
];

/** Which of the `specific` properties each type of operation has a use for. */
const uses: Record<OperationType, readonly Property[]> = {
  fetch: [...statement, ...filtering, "selectClause", "tableClause", "whereClause", "groupClause", "orderClause"],
  add: [...statement, "values", "tableClause", "valuesClause"],
  update: [...statement, ...filtering, "values", "allowMultiUpdate", "tableClause", "valuesClause", "whereClause"],
  remove: [...statement, ...filtering, "allowMultiUpdate", "tableClause", "whereClause"],
  validate: ["values"],
  custom: [...statement, ...filtering, "values", "input", "output"],
};

export function hasCustomSql(binding: OperationBindingDescriptor): boolean {
  return sqlClauseNames.some((name) => binding[name] !== undefined);
}

/** Refuses the settings of a binding that would have no effect, or that would get round a rule of the source. */
export function checkBinding(binding: Binding, owner: SourceDraft): void {
  const { operationType, customSQL, handler } = binding.value;
  const hasOwnCode = handler !== undefined || hasCustomSql(binding.value);
  // The app's own code may read values that the default operation would not.
  const unused = specific.filter((name) => !uses[operationType].includes(name) && !(name === "values" && hasOwnCode));
  refuse(binding, unused, `has no use in an operation of the type "${operationType}".`);

  if (customSQL) refuse(binding, clauses, "cannot be combined with customSQL, which is the whole statement.");
  else if (operationType === "custom" || owner.declared.value.serverType === "generic") {
    refuse(binding, sqlClauseNames, "has no default statement to be part of. Use customSQL.");
  }
  if (binding.value.output)
    refuse(binding, ["outputs"], "cannot be combined with output, which lists the fields itself.");
  if (!hasOwnCode) refuse(binding, ["excludeCriteriaFields", "enforcesRowRules"], "needs custom SQL or a handler.");
  checkRowRules(binding, owner);
  if (customSQL && owner.declared.value.audit && ["add", "update", "remove"].includes(operationType)) {
    binding.at("customSQL").report("would change rows with no audit record. Use clauses or a handler.");
  }
  const dependent = owner.source.children.find(({ onRemove }) => onRemove)?.child;
  if (customSQL && operationType === "remove" && dependent) {
    const fault = `would get round the onRemove of "${dependent.id}": the server cannot know which rows it removes`;
    binding.at("customSQL").report(`${fault}. Use clauses or a handler.`);
  }
}

function checkRowRules(binding: Binding, { declared: { value: source } }: SourceDraft): void {
  const { operationType, customSQL, handler, enforcesRowRules } = binding.value;
  const rule = (["ownerIdField", "tenantIdField", "rowRules"] as const).find((name) => source[name]);
  if (!rule || enforcesRowRules) return;
  const advice = "Apply that rule there, and say so with enforcesRowRules.";
  if (operationType === "custom" && !handler && hasCustomStore(source)) {
    binding.place.report(`is a call to which the server cannot add ${rule}. Give it a handler.`);
  } else if (customSQL && operationType !== "fetch") {
    binding.at("customSQL").report(`is a statement to which the server cannot add ${rule}. ${advice}`);
  } else if (handler && !customSQL && source.serverType === "generic" && operationType !== "validate") {
    binding.at("handler").report(`has no table to which the server could apply ${rule}. ${advice}`);
  }
}

/** Why a binding must be closed: its whole statement would get round what another source on its table declares. */
export function closingReason(
  { value: { customSQL, operationType }, at }: Binding,
  { source }: SourceDraft,
): string | undefined {
  if (!customSQL || !["add", "update", "remove"].includes(operationType)) return undefined;
  const audited = source.siblings.find(({ descriptor }) => descriptor.audit);
  const [guarded] = operationType === "remove" ? guardedChildren(source) : [];
  const rule = audited ? `the audit of "${audited.id}"` : guarded && `the onRemove of "${guarded.child.id}"`;
  if (!rule) return undefined;
  at("customSQL").warn(
    `would get round ${rule}, which holds for the whole table. The operation is closed. Use clauses or a handler.`,
  );
  return "Its SQL would get round a rule of its table.";
}
