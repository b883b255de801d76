import type { Field } from "../field.ts";
import type { Compilation, FieldDraft, SourceDraft } from "./draft.ts";
import { builtInTypes } from "./resolve-field-types.ts";

const unenforced = "an access rule, a hash or a stamp, which only a whole field can have";

/** Gives each field whose type names a source the fields of that source, and checks what nested records declare. */
export function nestRecords(compilation: Compilation): void {
  const done = new Set<SourceDraft>();
  const nest = (owner: SourceDraft, outer: readonly SourceDraft[]): void => {
    if (done.has(owner)) return;
    done.add(owner);
    for (const draft of owner.allFields) {
      for (const { field, declared } of draft.nested) if (isGuarded(field)) declared.place.report(`has ${unenforced}.`);
      const shape = findShape(draft, compilation);
      if (!shape) continue;
      const place = draft.declared.at("type");
      if (shape === owner || outer.includes(shape)) {
        place.report(`names "${shape.source.id}", which would nest that record in itself. Use the type "json".`);
        continue;
      }
      nest(shape, [...outer, owner]);
      takeShape(draft, shape);
    }
  };
  for (const draft of compilation.drafts.values()) nest(draft, []);
}

export function takeShape({ field, declared }: FieldDraft, { source }: SourceDraft): void {
  field.fields = source.fields.filter(({ origin }) => origin.kind === "stored");
  const guarded = field.fields.find(isGuarded);
  if (guarded) declared.at("type").report(`names "${source.id}", whose field "${guarded.name}" has ${unenforced}.`);
}

/** The source that a field's type names. */
export function findShape({ declared }: FieldDraft, { drafts, namedTypes }: Compilation): SourceDraft | undefined {
  const { type } = declared.value;
  if (type === undefined || builtInTypes.includes(type)) return undefined;
  const known = [...builtInTypes, ...namedTypes.keys(), ...drafts.keys()];
  return drafts.get(type) ?? declared.at("type").reportUnknown(type, "a type or a data source", known);
}

function isGuarded({ access, stamp }: Field): boolean {
  return stamp !== undefined || [access.view, access.add, access.update].some((rule) => rule.length > 0);
}
