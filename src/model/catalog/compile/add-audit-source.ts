import { declared, refuse } from "../../descriptor/declared.ts";
import type { FieldDescriptor } from "../../descriptor/field-descriptor.ts";
import type { Audit } from "../catalog.ts";
import { checkImplicitCriteria } from "../check/check-criteria.ts";
import type { Field } from "../field.ts";
import type { Assignment, Operation } from "../operation.ts";
import { nobody } from "./access-rules.ts";
import type { Compilation, FieldDraft, SourceDraft } from "./draft.ts";
import { draftField } from "./draft-field.ts";
import { noOperations } from "./draft-source.ts";
import { convertDeclared } from "./finish-field.ts";
import { parseVariable } from "./parse-variable.ts";

type AuditFields = Map<string, FieldDraft>;

/** Adds the source through which an audited source's history is read, under the rules for reading that source. */
export function addAuditSource(owner: SourceDraft, compilation: Compilation): void {
  const { source: audited, declared: settings } = owner;
  const { audit, auditDataSourceID } = settings.value;
  if (audit === undefined) refuse(settings, ["auditDataSourceID", "addedAuditFields"], "needs audit to be true.");
  if (!audit) return;
  const id = freeName(auditDataSourceID ?? `audit_${audited.id}`, compilation.drafts);
  if (auditDataSourceID !== undefined && id !== auditDataSourceID) {
    settings.at("auditDataSourceID").report(`"${auditDataSourceID}" is already the id of a data source.`);
  }

  const drafts: AuditFields = new Map();
  for (const [name, draft] of owner.fields) {
    if (draft.field.origin.kind === "stored" && !draft.field.hash) drafts.set(name, copyOf(draft));
  }
  const copied = (field: Field | undefined): Field | undefined => field && drafts.get(field.name)?.field;
  const fetch = historyFetch(owner, copied);
  const [ownerField, tenantField] = [audited.ownerField, audited.tenantField].map(copied);
  const own = addOwnFields(drafts, owner, compilation);
  const added = addDeclaredFields(drafts, owner, compilation);
  const fields = [...drafts.values()].map(({ field }) => field);
  const outputs = fetch.outputs && [...fetch.outputs, ...Object.values(own), ...added.map(({ field }) => field)];

  const { ownerIdField, tenantIdField, implicitCriteria, defaultTextMatchStyle, strictSQLFiltering } = settings.value;
  const { allowAdvancedCriteria, allowAggregation, allowCriteriaSubqueries } = settings.value;
  const rowRules = { ownerIdField, tenantIdField, implicitCriteria };
  const limits = { allowAdvancedCriteria, allowAggregation, allowCriteriaSubqueries };
  const history: SourceDraft = {
    ...owner,
    fields: drafts,
    source: {
      id,
      title: `${audited.title} History`,
      descriptor: { id, defaultTextMatchStyle, strictSQLFiltering, ...rowRules, ...limits },
      fields,
      fieldsByName: new Map(fields.map((field) => [field.name, field])),
      primaryKey: [own.revision],
      parents: [],
      children: [],
      inheritedChildren: [],
      relations: new Map(),
      uniqueKeys: [],
      keyLists: [],
      siblings: [],
      rowRules: [],
      operations: { ...noOperations(), fetch: new Map([["", { ...fetch, outputs }]]) },
      access: fetch.access,
      ownerField,
      ownerExemptRoles: audited.ownerExemptRoles,
      tenantField,
      auditOf: audited,
    },
  };
  // The history has no relations or computed fields, so sound criteria may still not apply to it.
  if (checkImplicitCriteria(owner, compilation)) checkImplicitCriteria(history, compilation);
  audited.audit = { source: history.source, fields: own, added };
  compilation.add(history);
}

function copyOf(draft: FieldDraft): FieldDraft {
  const { name, description, hidden, validOperators, custom } = draft.field.descriptor;
  const field: Field = {
    ...draft.field,
    descriptor: { name, description, hidden, validOperators, custom },
    primaryKey: false,
    required: false,
    nullable: true,
    hasDefault: false,
    constantDefault: undefined,
    generated: false,
    validators: [],
    stamp: undefined,
    sequence: undefined,
    type: draft.field.type === "sequence" ? "integer" : draft.field.type,
    access: { view: draft.field.access.view, add: nobody, update: nobody },
  };
  return { ...draft, field };
}

/** What the default fetch keeps from a caller, the history must keep from them too. */
function historyFetch(owner: SourceDraft, copied: (field: Field) => Field | undefined): Operation {
  const fetch = owner.source.operations.fetch.get("");
  const criteria = (fetch?.criteria ?? []).flatMap((criterion) => {
    const field = copied(criterion.field);
    if (field) return [{ ...criterion, field }];
    const reason = `the default fetch filters on "${criterion.field.name}", which the history does not store`;
    return owner.declared.at("audit").report(`would show rows that a fetch hides: ${reason}.`) ?? [];
  });
  return {
    type: "fetch",
    id: "",
    binding: { operationType: "fetch" },
    access: fetch?.access ?? owner.source.access,
    criteria,
    values: [],
    outputs: fetch?.outputs?.flatMap((field) => copied(field) ?? []),
    requiredCriteria: fetch?.requiredCriteria.flatMap((field) => copied(field) ?? []) ?? [],
    excludedCriteria: [],
  };
}

function addOwnFields(drafts: AuditFields, owner: SourceDraft, compilation: Compilation): Audit["fields"] {
  const add = (descriptor: FieldDescriptor, key: Partial<Field> = {}): Field => {
    const name = freeName(descriptor.name, drafts);
    const own = declared({ ...descriptor, name, canSave: false }, owner.declared.at("audit"));
    const draft = draftField(own, undefined, compilation);
    drafts.set(name, draft);
    return Object.assign(draft.field, key);
  };
  return {
    revision: add({ name: "audit_revision", title: "Revision", type: "bigint" }, { primaryKey: true, nullable: false }),
    operationType: add({ name: "audit_operationType", title: "Operation", type: "text" }),
    modifier: add({ name: "audit_modifier", title: "Changed By", type: "text" }),
    changeTime: add({ name: "audit_changeTime", title: "Change Time", type: "datetime" }),
    changedFields: add(
      { name: "audit_changedFields", title: "Changed Fields", type: "text", multiple: true },
      { namesFieldsOf: owner.source },
    ),
  };
}

function addDeclaredFields(drafts: AuditFields, owner: SourceDraft, compilation: Compilation): Assignment[] {
  return (owner.declared.value.addedAuditFields ?? []).flatMap(({ value: declaredValue, ...descriptor }, index) => {
    const place = owner.declared.at("addedAuditFields").at(index);
    if (drafts.has(descriptor.name)) place.at("name").report(`"${descriptor.name}" is already a field of the history.`);
    const draft = draftField(declared({ ...descriptor, canSave: false }, place), undefined, compilation);
    const { field } = draft;
    drafts.set(field.name, draft);
    const value = parseVariable(declaredValue, place.at("value"), { owner, field, compilation });
    if (value?.kind === "constant") convertDeclared(value.value, field, place.at("value"));
    return value ? [{ field, value }] : [];
  });
}

function freeName(name: string, taken: ReadonlyMap<string, unknown>): string {
  let free = name;
  for (let suffix = 2; taken.has(free); suffix++) free = `${name}${suffix}`;
  return free;
}
