import { refuse } from "../../descriptor/declared.ts";
import { isNumeric } from "../../values/value-type.ts";
import { type Compilation, type FieldDraft, findField, type SourceDraft } from "./draft.ts";
import { canStandFor } from "./fit-column.ts";

/** One field's `foreignKey`, looked up. */
export interface DeclaredKey {
  readonly from: FieldDraft;
  readonly parent: SourceDraft;
  readonly to: FieldDraft;
}

/** The `foreignKey` of each field that holds keys itself, with that field given the type of the one it refers to. */
export function declaredKeys(compilation: Compilation): Map<SourceDraft, DeclaredKey[]> {
  const bySource = new Map<SourceDraft, DeclaredKey[]>();
  for (const draft of compilation.drafts.values()) {
    bySource.set(
      draft,
      [...draft.fields.values()].flatMap((field) => lookUp(field, draft, compilation) ?? []),
    );
  }
  const pending = new Map([...bySource.values()].flat().map((key) => [key.from, key]));
  const follow = (key: DeclaredKey | undefined): void => {
    if (!key || !pending.delete(key.from)) return;
    follow(pending.get(key.to));
    followType(key);
  };
  for (const key of pending.values()) follow(key);
  return bySource;
}

/** It has `multiple` and `foreignKey` but no column: a one-to-many or many-to-many field. */
export function standsForRelatedRecords({ field }: FieldDraft): boolean {
  const { foreignKey, customSQL, includeFrom } = field.descriptor;
  return field.multiple && field.origin.kind === "custom" && foreignKey !== undefined && !customSQL && !includeFrom;
}

function lookUp(from: FieldDraft, child: SourceDraft, compilation: Compilation): DeclaredKey | undefined {
  const { foreignKey } = from.declared.value;
  if (foreignKey === undefined) return undefined;
  if (from.field.multiple) refuse(from.declared, ["onRemove", "rootValue"], "is for a single key, not a list.");
  if (standsForRelatedRecords(from)) return undefined;

  const place = from.declared.at("foreignKey");
  const dot = foreignKey.indexOf(".");
  if (dot < 0 && !child.fields.has(foreignKey) && compilation.drafts.has(foreignKey)) {
    return place.report(`must name a field too, as in "${foreignKey}.id".`);
  }
  const parent = dot < 0 ? child : compilation.findSource(foreignKey.slice(0, dot), place);
  const to = parent && findField(parent, foreignKey.slice(dot + 1), place);
  if (!parent || !to) return undefined;
  if (to === from) return place.report("names the field itself.");
  if (to.field.multiple || to.field.hash || to.field.descriptor.includeFrom) {
    return place.report(`names "${foreignKey}", but a list, a hashed field or an included field cannot be a key.`);
  }
  return { from, parent, to };
}

function followType({ from, to }: DeclaredKey): void {
  const { type, length } = to.field;
  if (!from.typed) {
    from.field.type = type === "sequence" ? "integer" : type;
    from.field.length ??= isNumeric(type) ? undefined : length;
    from.typed = to.typed;
  } else if (to.typed && !canStandFor(from.field.type, type) && !canStandFor(type, from.field.type)) {
    from.declared.at("foreignKey").report(`joins the type ${from.field.type} to the type ${type}, which never match.`);
  }
}
