import { type Declared, declared, refuse } from "../../descriptor/declared.ts";
import type { FieldDescriptor } from "../../descriptor/field-descriptor.ts";
import { namesIn } from "../../descriptor/name-list.ts";
import { didYouMean } from "../../nearest-name.ts";
import type { Field } from "../field.ts";
import { readableTitle, wordsIn } from "../readable-title.ts";
import { hasTable } from "../source-kind.ts";
import type { Storage, StoredColumn, StoredTable } from "../storage.ts";
import { tableLocation } from "../table-location.ts";
import { accessOf } from "./access-rules.ts";
import { type Compilation, type FieldDraft, findField, type SourceDraft } from "./draft.ts";
import { draftField, isStored } from "./draft-field.ts";
import type { InheritedSource } from "./inherit.ts";
import { settlePrimaryKey } from "./settle-primary-key.ts";

/** A source with its fields and key, and as yet no link to any other. */
export function draftSource(inherited: InheritedSource, storage: Storage, compilation: Compilation): SourceDraft {
  const descriptor = inherited.declared.value;
  const table = findTable(inherited, storage);
  const drafts = pairWithColumns(inherited, table).map(([field, column]) => draftField(field, column, compilation));
  const fields = drafts.map(({ field }) => field);
  const draft: SourceDraft = {
    ...inherited,
    table,
    unconfirmed: !table && (inherited.broken || hasTable(descriptor)),
    fields: new Map(drafts.map((draft) => [draft.field.name, draft])),
    allFields: drafts.flatMap(withNested),
    source: {
      id: descriptor.id,
      title: descriptor.title ?? readableTitle(descriptor.id),
      descriptor,
      fields,
      fieldsByName: new Map(fields.map((field) => [field.name, field])),
      primaryKey: [],
      parents: [],
      children: [],
      inheritedChildren: [],
      relations: new Map(),
      uniqueKeys: [],
      keyLists: [],
      siblings: [],
      rowRules: [],
      operations: noOperations(),
      access: accessOf(descriptor),
      ownerExemptRoles: namesIn(descriptor.ownerIdExemptRole),
    },
  };
  settlePrimaryKey(draft);
  const key = draft.source.primaryKey.map(({ column }) => column);
  draft.source.hasUniqueKey = table?.uniqueKeys.some((one) => one.every((name) => key.includes(name)));
  draft.source.ownerField = rowRuleField(draft, "ownerIdField");
  draft.source.tenantField = rowRuleField(draft, "tenantIdField");
  if (!descriptor.ownerIdField) refuse(inherited.declared, ["ownerIdExemptRole"], "needs ownerIdField.");
  if (table && fields.length === 0) {
    inherited.declared.place.report("has no fields. Declare some, or set autoDeriveSchema to true.");
  }
  return draft;
}

export function noOperations(): SourceDraft["source"]["operations"] {
  const none = new Map<string, never>();
  return { fetch: none, add: none, update: none, remove: none, validate: none, custom: none };
}

function findTable({ declared, broken }: InheritedSource, storage: Storage): StoredTable | undefined {
  const location = tableLocation(declared.value);
  if (!location) {
    const properties = ["tableName", "schema", "autoDeriveSchema", "audit"] as const;
    const { store, serverType } = declared.value;
    // A store may keep tables of its own.
    const set = properties.filter((property) => declared.value[property] && !(store && property === "tableName"));
    refuse(declared, set, `needs a table, and a ${serverType ?? "custom"} source has none.`);
  }
  const table = location && !broken ? storage.table(location) : undefined;
  if (typeof table !== "string") return table;
  return declared.at(declared.value.tableName ? "tableName" : "id").report(`names no table to serve. ${table}`);
}

type Pair = readonly [Declared<FieldDescriptor>, StoredColumn | undefined];

/** The declared fields in their order; or where columns are derived, in the table's order and then the rest. */
function pairWithColumns({ declared: source, declaredFields }: InheritedSource, table?: StoredTable): Pair[] {
  if (!table) return declaredFields.map((field) => [field, undefined]);
  const pairs = declaredFields.map((field): Pair => [field, findColumn(field, table, source.value.ignoreNameCase)]);
  const claims = new Map<StoredColumn, Pair>();
  for (const pair of pairs) {
    const [field, column] = pair;
    const rival = column && claims.get(column)?.[0].value.name;
    if (rival) field.place.report(`has the column "${column.name}", which the field "${rival}" has too.`);
    else if (column) claims.set(column, pair);
  }
  if (!source.value.autoDeriveSchema) return pairs;

  const names = new Set(declaredFields.map((field) => field.value.name));
  const inTableOrder = table.columns.flatMap((column): Pair[] => {
    const claim = claims.get(column);
    if (claim) return [claim];
    if (!column.readable || column.isPrivate || names.has(column.name)) return [];
    return [[declared({ name: column.name }, source.at("autoDeriveSchema")), column]];
  });
  return [...new Set([...inTableOrder, ...pairs])];
}

function findColumn(field: Declared<FieldDescriptor>, table: StoredTable, anyCase = false): StoredColumn | undefined {
  const { name, nativeName } = field.value;
  if (!isStored(field.value, true)) return undefined;
  const candidates = nativeName ? [nativeName] : [name, wordsIn(name).join("_").toLowerCase(), name.toLowerCase()];
  const [column] = [
    ...candidates.flatMap((candidate) => table.columns.filter((column) => column.name === candidate)),
    ...table.columns.filter((column) => anyCase && column.name.toLowerCase() === (nativeName ?? name).toLowerCase()),
  ];
  const place = field.at(nativeName ? "nativeName" : "name");
  if (column && !column.readable) place.report(`names the column "${column.name}", which the server may not read.`);
  if (column || !isStored(field.value, false)) return column;
  const known = table.columns.map((column) => column.name);
  const wanted = nativeName ?? name;
  return place.report(`names "${wanted}", which is not a column of "${table.name}".${didYouMean(wanted, known)}`);
}

function withNested(draft: FieldDraft): FieldDraft[] {
  return [draft, ...draft.nested.flatMap(withNested)];
}

function rowRuleField(draft: SourceDraft, property: "ownerIdField" | "tenantIdField"): Field | undefined {
  const name = draft.declared.value[property];
  const place = draft.declared.at(property);
  const field = name === undefined ? undefined : findField(draft, name, place)?.field;
  if (!field) return undefined;
  if (field.origin.kind !== "stored" || field.multiple || field.generated || field.hash) {
    return place.report(`names "${name}", which is not a plain stored field that the server can set.`);
  }
  field.hasDefault = true;
  return field;
}
