import type { Place } from "../../descriptor/place.ts";
import type { ValueType } from "../../values/value-type.ts";
import type { Hop } from "../catalog.ts";
import { findPath } from "../find-path.ts";
import { hasTable } from "../source-kind.ts";
import { storeKeyOf } from "../store-key.ts";
import { summaryType } from "../summary-type.ts";
import { standsForRelatedRecords } from "./declared-keys.ts";
import { type Compilation, type FieldDraft, findField, type SourceDraft } from "./draft.ts";
import { canStandFor } from "./fit-column.ts";

interface Inclusion {
  readonly path: readonly Hop[];
  readonly source: SourceDraft;
  readonly target: FieldDraft;
}

/** Resolves `includeFrom` and the one-to-many and many-to-many fields, each after the field that it names. */
export function includeFields(compilation: Compilation): void {
  const done = new Set<FieldDraft>();
  const include = (draft: FieldDraft, owner: SourceDraft, waiting: readonly FieldDraft[]): void => {
    const property = standsForRelatedRecords(draft) ? "foreignKey" : "includeFrom";
    const name = draft.declared.value[property];
    if (name === undefined || done.has(draft)) return;
    done.add(draft);
    const place = draft.declared.at(property);
    const inclusion = locate(name, draft, owner, place, compilation);
    if (!inclusion) return;
    const line = [...waiting, draft];
    if (line.includes(inclusion.target)) {
      place.report(`names "${name}", which leads back to this field.`);
      return;
    }
    include(inclusion.target, inclusion.source, line);
    takeOver(draft, inclusion, place);
  };
  for (const owner of compilation.drafts.values()) for (const draft of owner.fields.values()) include(draft, owner, []);
}

/** Gives an included field the labels and nested fields of the one that it shows, once that one is finished. */
export function describeLikeTarget({ field, includes }: FieldDraft): void {
  if (!includes || includes.field.type !== field.type) return;
  describeLikeTarget(includes);
  field.valueMap ??= includes.field.valueMap;
  field.fields ??= includes.field.fields;
  field.length ??= includes.field.length;
  field.scale = includes.field.scale;
}

function locate(
  name: string,
  { declared }: FieldDraft,
  owner: SourceDraft,
  place: Place,
  compilation: Compilation,
): Inclusion | undefined {
  const { includeFrom, includeVia, includeSummaryFunction, multiple } = declared.value;
  const through = name.split(".");
  const fieldName = through.pop() ?? "";
  if (through.length === 0 && !includeFrom) through.push(owner.source.id);
  if (through.length === 0) return place.report('must name a source and its field, as in "customer.name".');
  const sources = through.map((id) => compilation.findSource(id, place));
  const source = sources.includes(undefined) ? undefined : sources.at(-1);
  const target = source && findField(source, fieldName, place);
  if (!source || !target) return undefined;
  if ([owner, ...sources].some((draft) => draft?.declared.value.serverType === "generic")) {
    return place.report("needs a table at every step, and a generic source has none.");
  }

  const many = multiple === true || includeSummaryFunction !== undefined;
  const setting = includeFrom ? "includeVia" : "includeFrom and includeVia";
  const path = place.attempt(
    () => findPath(owner.source, through, includeVia?.split("."), undefined, { many, setting }),
    () => !compilation.unconfirmed,
  );
  const passed = path?.flatMap(({ relation }) => [relation.child, relation.parent]) ?? [];
  const elsewhere = passed.find((other) => storeKeyOf(other) !== storeKeyOf(owner.source));
  if (elsewhere && hasTable(owner.source.descriptor)) {
    return place.report(`reaches "${elsewhere.id}", but a table can include only from tables of its own database.`);
  }
  return path && { path, source, target };
}

function takeOver(draft: FieldDraft, { path, target }: Inclusion, place: Place): void {
  const { field, declared } = draft;
  const summary = declared.value.includeSummaryFunction;
  const toMany = path.some((hop) => hop.toMany);
  const fault = faultOf(draft, path, target);
  if (fault) place.report(fault);

  const result: ValueType | undefined = summary
    ? place.attempt(
        () => summaryType(summary, target.field),
        () => target.typed,
      )
    : { ...target.field, multiple: toMany || target.field.multiple };
  if (!result) return;
  if (!draft.typed) field.type = result.type === "sequence" ? "integer" : result.type;
  else if (target.typed && !canStandFor(field.type, result.type)) {
    declared.at("type").report(`asks for ${field.type}, but the included value has the type ${result.type}.`);
  }
  if (declared.value.multiple === !result.multiple) {
    place.report(result.multiple ? "gives a list, but multiple is false." : "gives one value, but multiple is set.");
  }
  draft.typed ||= target.typed;
  field.multiple = result.multiple;
  field.enumOrder = result.enumOrder;
  field.origin = { kind: "included", path, field: target.field, summary };
  draft.includes = summary === undefined || summary === "min" || summary === "max" ? target : undefined;
}

function faultOf({ declared }: FieldDraft, path: readonly Hop[], { field: target }: FieldDraft): string | undefined {
  const directions = path.map(({ toMany }) => (toMany ? "*" : "1")).join("");
  const summary = declared.value.includeSummaryFunction;
  if (target.descriptor.customSQL) return `names "${target.name}", which only custom SQL knows.`;
  if (/\*1+\*/.test(directions)) return "fans out to many records twice, with a step to one record in between.";
  if (!directions.includes("*")) return summary && "reaches one record, so there is nothing to summarize.";
  return target.multiple && !summary ? "would give a list of lists." : undefined;
}
