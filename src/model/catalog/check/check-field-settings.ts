import { refuse } from "../../descriptor/declared.ts";
import type { FieldDescriptor } from "../../descriptor/field-descriptor.ts";
import { storedFormOf } from "../../values/stored-form.ts";
import { isTextual } from "../../values/value-type.ts";
import type { FieldDraft } from "../compile/draft.ts";

type Property = keyof FieldDescriptor;

/** Settings that mean nothing without another one. */
const prerequisites: readonly (readonly [needed: Property, by: readonly Property[]])[] = [
  ["foreignKey", ["onRemove", "rootValue"]],
  ["sqlStorageStrategy", ["sqlTrueValue", "sqlFalseValue", "sqlDateFormat"]],
  ["includeFrom", ["includeVia", "includeSummaryFunction"]],
];

/** Each says where the value comes from in place of a column. */
const origins = ["includeFrom", "customSelectExpression", "customSQL"] as const;

/** Refuses the settings of a field that would have no effect, or that contradict each other. */
export function checkFieldSettings({ declared, field, column }: FieldDraft): void {
  const descriptor = declared.value;
  for (const [needed, by] of prerequisites) if (!descriptor[needed]) refuse(declared, by, `needs ${needed}.`);
  if (!field.multiple) refuse(declared, ["multipleStorage", "multipleStorageSeparator"], "needs multiple.");
  else if ((descriptor.multipleStorage ?? "simpleString") !== "simpleString" || column?.holdsAnyText === false) {
    refuse(declared, ["multipleStorageSeparator"], "is only for a list that is stored as simpleString.");
  }
  if (descriptor.includeSummaryFunction !== "concat") {
    refuse(declared, ["joinString"], 'needs the includeSummaryFunction "concat".');
  }

  const form = field.multiple ? "is not for a list." : storedFormOf(field.type, descriptor);
  if (typeof form === "string") refuse(declared, ["sqlStorageStrategy"], form);

  const [origin, ...rivals] = origins.filter((property) => descriptor[property]);
  if (origin) refuse(declared, [...rivals, "nativeName"], `cannot be combined with ${origin}.`);
  if (origin && origin !== "customSQL") {
    refuse(
      declared,
      ["defaultValue", "storeWithHash", "onRemove"],
      `is for a field that is saved, unlike one with ${origin}.`,
    );
  }
  if (origin === "includeFrom") refuse(declared, ["foreignKey"], "cannot be combined with includeFrom.");

  if (descriptor.fields && descriptor.type && descriptor.type !== "json") {
    declared.at("fields").report(`makes a nested record, which cannot have the type "${descriptor.type}".`);
  }
  if (field.hash && (!isTextual(field.type) || field.multiple || descriptor.defaultValue !== undefined)) {
    declared.place.report("is hashed, so it must be a single text with no defaultValue.");
  }
  if (field.stamp && (origin || field.multiple || field.generated)) {
    declared.at("type").report(`"${field.stamp}" needs a plain stored field that the server can set.`);
  }
}
