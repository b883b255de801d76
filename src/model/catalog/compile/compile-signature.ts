import { type Declared, refuse } from "../../descriptor/declared.ts";
import type { FieldDescriptor } from "../../descriptor/field-descriptor.ts";
import type { OperationBindingDescriptor } from "../../descriptor/operation-binding-descriptor.ts";
import { isServerValidator } from "../../descriptor/validator-descriptor.ts";
import { checkField } from "../check/check-names.ts";
import type { Field } from "../field.ts";
import type { Compilation, FieldDraft, SourceDraft } from "./draft.ts";
import { draftField } from "./draft-field.ts";
import { finishField } from "./finish-field.ts";
import { declareFields } from "./inherit.ts";
import { findShape, takeShape } from "./nest-records.ts";

type Side = "input" | "output";
type Property = keyof FieldDescriptor;

/** The others are about storing a value, or about who may. */
const meaningful: readonly Property[] = [
  ...(["name", "type", "multiple", "fields", "required", "defaultValue", "length", "valueMap", "validators"] as const),
  ...(["title", "description", "hidden", "custom"] as const),
];

/** The fields of a custom operation's `input` or `output`, if it declares any. */
export function compileSignature(
  binding: Declared<OperationBindingDescriptor>,
  side: Side,
  owner: SourceDraft,
  compilation: Compilation,
): Field[] | undefined {
  if (!binding.value[side]) return undefined;
  const finish = (draft: FieldDraft, own: FieldDescriptor | undefined, isNested: boolean): boolean => {
    const { field } = draft;
    const shape = findShape(draft, compilation);
    if (shape) takeShape(draft, shape);
    draft.typed = true;
    finishField(draft, owner);
    field.nullable = !field.required;
    // A result may well be an empty text or list.
    if (side === "output") field.required = false;
    const nested = draft.nested.map((one, at) => finish(one, own?.fields?.[at], true));
    return isUsable(draft, own ?? draft.declared.value, side, isNested) && nested.every(Boolean);
  };
  const declared = declareFields(binding.value[side], binding.at(side));
  const drafts = declared.map((field) => draftField(field, undefined, compilation));
  const usable = drafts.filter((draft, at) => finish(draft, declared[at]?.value, false));
  const fields = drafts.map(({ field }) => field);
  for (const draft of usable) checkField(draft, { owner, compilation, record: { field: { name: side, fields } } });
  for (const draft of drafts) {
    if (side === "output") warnIfNeverShown(draft, owner);
    else if (binding.value.values?.some(({ fieldName }) => fieldName === draft.field.name))
      draft.declared.place.report("is an argument that the binding's values replace. Leave it out.");
  }
  return fields;
}

/** `own` is the field as it was written, without what its named type adds. */
function isUsable({ field, declared }: FieldDraft, own: FieldDescriptor, side: Side, isNested: boolean): boolean {
  const others = (Object.keys(own) as Property[]).filter((property) => !meaningful.includes(property));
  refuse(declared, others, `has no meaning in an operation's ${side}.`);
  if (field.stamp || field.type === "sequence" || declared.value.type === "password")
    declared.at("type").report(`"${declared.value.type}" is for a stored field. Use the type of its values.`);
  const takesCode = side === "input" && !isNested;
  const unfit = field.validators.filter((one) => isServerValidator(one) && !(one.type === "custom" && takesCode));
  for (const { type } of unfit)
    declared.at("validators").report(`has ${type}, which cannot run here. Make that check in a handler.`);
  return unfit.length === 0;
}

function warnIfNeverShown({ field, declared }: FieldDraft, { source }: SourceDraft): void {
  if (!source.fieldsByName.get(field.name)?.access.view.some((roles) => roles.length === 0)) return;
  declared.at("name").warn(`is that of a field of "${source.id}" that no client may see, so none gets it. Rename it.`);
}
