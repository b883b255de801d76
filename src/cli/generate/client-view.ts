import { describe, type Runtime } from "../../engine/engine.ts";
import type { Catalog, DataSource } from "../../model/catalog/catalog.ts";
import { allOperations, defaultFetch } from "../../model/catalog/default-fetch.ts";
import type { Field, RoleRule } from "../../model/catalog/field.ts";
import type { Description, SourceDescription } from "../../model/description.ts";
import { defaultLimits } from "../../model/runtime/limits.ts";

/** What is written into a client. */
export interface ClientView {
  readonly description: Description;
  /** Whether only some callers can see a field, or can set it in an add. */
  dependsOnRole(source: string, field: string, use: "view" | "add"): boolean;
}

/** All that any client could be told, and nothing that only the server may know. It uses the catalog up. */
export function clientView(catalog: Catalog): ClientView {
  const sources = [...catalog.sources.values()];
  const restricted = new Set(sources.flatMap((source) => source.fields.filter((field) => isRestricted(source, field))));
  const roles = sources.flatMap(rulesOf).flat(2);
  const ownership = new Map(sources.map((source) => [source.id, { ...source }]));
  for (const source of sources) dropUserRules(source);

  // Describing reads no data, so of a store it needs only this.
  const runtime = {
    catalog,
    limits: defaultLimits,
    requiresAuthentication: false,
    store: { keepsReplies: true },
  };
  const description = describe(runtime as Runtime, [], { user: { id: "anyone", roles } });
  const dataSources = description.dataSources.map((source) => {
    const original = ownership.get(source.id);
    return { ...withOwnership(source, original), uniqueKeys: original && uniqueKeysOf(source, original) };
  });
  return {
    description: { ...description, dataSources },
    dependsOnRole(source, name, use) {
      const field = catalog.sources.get(source)?.fieldsByName.get(name);
      return field !== undefined && (use === "view" ? restricted.has(field) : field.access.add.length > 0);
    },
  };
}

function rulesOf(source: DataSource): RoleRule[] {
  const ofField = ({ access, fields = [] }: Field): RoleRule[] => [
    ...Object.values(access),
    ...fields.flatMap(ofField),
  ];

  return [...allOperations(source).map(({ access }) => access.roles), ...source.fields.flatMap(ofField)];
}

/** These need a real user and a real request. Without them, a related field would seem to be closed to everyone. */
function dropUserRules(source: DataSource): void {
  Object.assign(source, { ownerField: undefined, tenantField: undefined, rowRules: [] });
  const fetch = defaultFetch(source);
  if (fetch) Object.assign(fetch, { criteria: [], access: { ...fetch.access, conditions: [] } });
}

/** The server fills in the owner and the tenant. Only an exempt role may name another owner. */
function withOwnership(description: SourceDescription, source: DataSource | undefined): SourceDescription {
  const fields = description.fields.map((field) => {
    const isOwner = field.name === source?.ownerField?.name;
    if (!isOwner && field.name !== source?.tenantField?.name) return field;
    const mayName = isOwner && source.ownerExemptRoles.length > 0;
    return { ...field, hasDefault: true, canAdd: field.canAdd && mayName, canUpdate: field.canUpdate && mayName };
  });
  return { ...description, fields };
}

/** The keys other than the primary one whose fields a client can see. The tenant is implied. */
function uniqueKeysOf({ fields }: SourceDescription, source: DataSource): SourceDescription["uniqueKeys"] {
  const isVisible = (name: string): boolean => fields.some((field) => field.name === name && field.canView);
  const keys = source.uniqueKeys
    .filter((key) => !(source.primaryKey.length > 0 && source.primaryKey.every((field) => key.fields.includes(field))))
    .map((key) => ({
      fields: key.fields.filter((field) => field !== source.tenantField).map(({ name }) => name),
      ignoresCaseOf: key.ignoresCaseOf?.name,
    }))
    .filter((key) => key.fields.length > 0 && key.fields.every(isVisible));
  return keys.length > 0 ? keys : undefined;
}

function isRestricted(source: DataSource, field: Field): boolean {
  const { access, origin, fields = [] } = field;
  if (access.view.length > 0 || field.security || fields.some((nested) => isRestricted(source, nested))) return true;
  if (origin.kind !== "included") return false;
  const reached = origin.path.map(({ toMany, relation }) => (toMany ? relation.child : relation.parent));
  return reached.some((other) => isStricter(other, source)) || isRestricted(source, origin.field);
}

/** Whether someone who can fetch from `own` might not be able to fetch from `other`. */
function isStricter(other: DataSource, own: DataSource): boolean {
  const [theirs, ours] = [other, own].map((source) => defaultFetch(source)?.access);
  const needsUser = (source: DataSource): number => {
    const declared =
      source.ownerField || source.tenantField ? true : defaultFetch(source)?.access.requiresAuthentication;
    return [false, undefined, true].indexOf(declared);
  };
  const needsRole = theirs?.roles.some((any) => !ours?.roles.some((held) => held.every((role) => any.includes(role))));
  return !theirs || needsRole || theirs.conditions.length > 0 || needsUser(other) > needsUser(own);
}
