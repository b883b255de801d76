import { namesIn } from "../../descriptor/name-list.ts";
import type { Place } from "../../descriptor/place.ts";
import type { ValidatorDescriptor } from "../../descriptor/validator-descriptor.ts";
import { attempt } from "../../validation/check.ts";
import { convertValue } from "../../values/convert-value.ts";
import { type Compilation, type FieldDraft, findField, type SourceDraft } from "../compile/draft.ts";
import type { Field } from "../field.ts";
import { checkApplyWhen, checkImplicitCriteria, checkOperator } from "./check-criteria.ts";

/** Where a field stands: in a source, in a nested record of one, or in an operation's input or output. */
interface Site {
  readonly owner: SourceDraft;
  readonly record?: { readonly field: Pick<Field, "name" | "fields"> };
  readonly compilation: Compilation;
}

/** Reports each name in a source's settings, fields and validators that refers to nothing. */
export function checkNames(owner: SourceDraft, compilation: Compilation): void {
  const { declared } = owner;
  const { titleField, allowCriteriaSubqueries } = declared.value;
  if (titleField !== undefined) findField(owner, titleField, declared.at("titleField"));
  if (typeof allowCriteriaSubqueries === "object") {
    for (const id of allowCriteriaSubqueries) compilation.findSource(id, declared.at("allowCriteriaSubqueries"));
  }
  checkImplicitCriteria(owner, compilation);
  for (const draft of owner.fields.values()) checkField(draft, { owner, compilation });
}

export function checkField(draft: FieldDraft, site: Site): void {
  const { declared } = draft;
  const { sortByField, validOperators = [], validators = [] } = declared.value;
  if (sortByField !== undefined) checkSibling(sortByField, declared.at("sortByField"), site);
  for (const id of validOperators) checkOperator(id, declared.at("validOperators"), site.compilation);
  for (const validator of validators) checkValidator(validator, draft, site);
  for (const nested of draft.nested) checkField(nested, { ...site, record: draft });
}

function checkValidator(validator: ValidatorDescriptor, draft: FieldDraft, site: Site): void {
  const place = draft.declared.at("validators");
  const named = [
    ...(validator.dependentFields ?? []),
    ...(validator.type === "matchesField" ? [validator.otherField] : []),
    ...(validator.type === "isUnique" ? namesIn(validator.criteriaFields) : []),
  ];
  for (const name of named) checkSibling(name, place, site);
  if (validator.applyWhen) checkApplyWhen(validator.applyWhen, siblings(site), place, site.owner, site.compilation);

  if ((validator.type === "isUnique" || validator.type === "hasRelatedRecord") && site.record) {
    place.report(`has ${validator.type}, which cannot look up a field of a nested record.`);
  } else if (validator.type === "transition") {
    checkTransition(validator, draft, place, site);
  } else if (validator.type === "hasRelatedRecord") {
    checkRelatedRecord(validator, draft, place, site);
  } else if (validator.type === "isUnique" && draft.field.hash) {
    place.report("has isUnique, but no two salted hashes are ever equal.");
  }
}

function checkTransition(
  { allowed }: Extract<ValidatorDescriptor, { type: "transition" }>,
  { field, typed }: FieldDraft,
  place: Place,
  { owner, record }: Site,
): void {
  const isKept = owner.declared.value.serverType !== "generic" || owner.bindings.length === 0;
  if (record || !isKept || field.origin.kind !== "stored" || field.multiple || field.hash || field.type === "json")
    return void place.report("has transition, which needs a single stored value to compare with.");
  const known = field.enumOrder ?? (field.type === "enum" ? field.valueMap?.map(({ value }) => value) : undefined);
  for (const value of [...Object.keys(allowed), ...Object.values(allowed).flat()]) {
    if (value === "" || value === null || !typed) continue;
    const converted = attempt(() => convertValue(value, field));
    if (converted === undefined || known?.includes(converted as string) === false)
      place.report(`has a transition with ${JSON.stringify(value)}, which is not a value of "${field.name}".`);
  }
}

function checkRelatedRecord(
  { relatedDataSource, relatedField }: Extract<ValidatorDescriptor, { type: "hasRelatedRecord" }>,
  { field }: FieldDraft,
  place: Place,
  { owner, compilation }: Site,
): void {
  const parents = [...owner.source.parents, ...owner.source.keyLists].filter(({ childFields }) =>
    childFields.includes(field),
  );
  const id = relatedDataSource ?? parents[0]?.parent.id;
  if (id === undefined) {
    const mayHaveKey = owner.unconfirmed || (field.descriptor.foreignKey !== undefined && !field.multiple);
    if (!mayHaveKey)
      place.report("has hasRelatedRecord, which needs a foreignKey, or relatedDataSource and relatedField.");
    return;
  }
  const target = compilation.findSource(id, place);
  if (target && relatedField !== undefined) findField(target, relatedField, place);
  else if (target && !owner.unconfirmed && !parents.some(({ parent }) => parent === target.source)) {
    place.report(`has hasRelatedRecord, which needs a relatedField of "${id}".`);
  }
}

function siblings({ owner, record }: Site): readonly Field[] {
  return record?.field.fields ?? owner.source.fields;
}

function checkSibling(name: string, place: Place, site: Site): void {
  const names = siblings(site).map((field) => field.name);
  if (!site.record) findField(site.owner, name, place);
  else if (!names.includes(name)) place.reportUnknown(name, `a field of "${site.record.field.name}"`, names);
}
