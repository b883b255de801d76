import type { Criteria } from "../../criteria/criteria.ts";
import type { OperationType } from "../../request.ts";
import { fieldsRead } from "../../validation/fields-read.ts";
import type { DSRecord } from "../../values/value.ts";
import type { DataSource, Relation } from "../catalog.ts";
import { allOperations } from "../default-fetch.ts";
import type { Field } from "../field.ts";
import { hopTarget } from "../find-path.ts";
import type { Operation } from "../operation.ts";
import { guardedChildren, isDerived } from "../relations.ts";
import { blindRead, blindVia, isUnderPolicies } from "../rules/blind-reads.ts";
import { criteriaReads } from "../rules/criteria-reads.ts";
import type { RuleRead } from "../rules/row-rule.ts";
import { mayReadColumn, serverCan } from "../table-security.ts";
import type { Compilation, SourceDraft } from "./draft.ts";

const forServer =
  "Give the connecting role all privileges there, and let it own the table, or have BYPASSRLS or a policy USING (true).";

/** Under `rowSecurity`, notes what the database allows on each source, and closes what could not be checked. */
export function secureSources(compilation: Compilation): void {
  const drafts = [...compilation.drafts.values()].filter(({ table }) => table?.security);
  for (const draft of drafts) attachSecurity(draft);
  for (const draft of drafts) {
    closeBlindValidators(draft);
    closeBlindCascades(draft);
  }
  // A custom store's rules can read tables too.
  if (drafts.length > 0) for (const draft of compilation.drafts.values()) closeBlindRules(draft, compilation);
}

function attachSecurity({ source, table, fields }: SourceDraft): void {
  if (!table?.security) return;
  const { security } = table;
  source.security = security;
  for (const { field, column } of fields.values())
    if (column && !security.callers.every((grants) => mayReadColumn(grants, column.name))) field.security = security;
}

function closeBlindValidators(owner: SourceDraft): void {
  const { source } = owner;
  for (const field of source.fields) {
    for (const validator of field.validators.filter(({ clientOnly }) => !clientOnly)) {
      const derived = fieldsRead(validator)
        .flatMap((path) => source.fieldsByName.get(path) ?? source.fieldsByName.get(path.split(".")[0] ?? "") ?? [])
        .filter(isDerived);
      const read = derived.length > 0 || validator.type === "isUnique" ? [source, ...derived.flatMap(sourcesOf)] : [];
      const unseen = read.find(({ security }) => !serverCan(security, "fetch"));
      if (!unseen) continue;
      const cause = `the validator ${validator.type} of "${field.name}" must see every row of "${unseen.id}"`;
      close(owner, ["add", "update"], `${cause}, and the connecting role cannot. ${forServer}`);
    }
  }
}

function sourcesOf({ origin }: Field): DataSource[] {
  return origin.kind === "included" ? [...origin.path.map(hopTarget), ...sourcesOf(origin.field)] : [];
}

function closeBlindCascades(owner: SourceDraft): void {
  const { source } = owner;
  const cause = (unseen: DataSource): string =>
    `onRemove must see and lock every row of "${unseen.id}", and the connecting role cannot. ${forServer}`;
  const relations = guardedChildren(source);
  const unseen =
    outOfReach(relations, new Set()) ?? (serverCan(source.security, "fetch", "update") ? undefined : source);
  if (relations.length > 0 && unseen) close(owner, ["remove"], cause(unseen));

  // An update may change a key to which children refer, unless only the database writes it.
  for (const { child, parentFields } of relations) {
    const missed = [child, source].find(({ security }) => !serverCan(security, "fetch", "update"));
    if (missed && !parentFields.every(({ generated }) => generated)) close(owner, ["update"], cause(missed));
  }
}

/** A source whose rows the removal of these relations' parents must reach, and cannot. */
function outOfReach(relations: readonly Relation[], followed: Set<Relation>): DataSource | undefined {
  for (const relation of relations.filter((one) => !followed.has(one))) {
    const { child, onRemove } = relation;
    followed.add(relation);
    if (!serverCan(child.security, "fetch", "update")) return child;
    if (onRemove !== "cascade") continue;
    const unseen = serverCan(child.security, "remove") ? outOfReach(guardedChildren(child), followed) : child;
    if (unseen) return unseen;
  }
  return undefined;
}

function closeBlindRules(owner: SourceDraft, compilation: Compilation): void {
  const judge = (name: string, types: readonly OperationType[], reads: readonly RuleRead[]): void => {
    const problem = blindRead(reads);
    if (problem) close(owner, types, `${name} ${problem}.`);
    const narrowed = reads.find(isUnderPolicies);
    if (problem || !narrowed || owner.declared.value.allowedRisks?.includes("ruleReadsUnderPolicies")) return;
    owner.declared.place.warn(
      `has ${name}, which finds only those rows of "${narrowed.source.id}" that its policies show the caller, and so ` +
        'may allow less than it says. To accept that, set allowedRisks: ["ruleReadsUnderPolicies"].',
    );
  };
  const { source } = owner;
  for (const rule of source.rowRules.flat()) {
    const { name, operations, reads } = rule;
    const problem = blindVia(rule);
    if (problem)
      close(
        owner,
        operations.filter((type) => type !== "fetch"),
        `${name} ${problem}.`,
      );
    // A write reaches only the rows that could be fetched.
    judge(name, operations.includes("fetch") ? [...operations, "update", "remove"] : operations, reads);
  }
  const readsOf = (criteria: Criteria | DSRecord): RuleRead[] =>
    criteriaReads(criteria, source, (id) => compilation.drafts.get(id)?.source, { isLenient: true });
  judge("implicitCriteria", ["fetch", "update", "remove", "custom"], readsOf(source.descriptor.implicitCriteria ?? {}));
  for (const { type, criteria } of allOperations(source)) {
    for (const { field, operator } of criteria)
      judge(`a binding's criterion on "${field.name}"`, [type], readsOf({ fieldName: field.name, operator }));
  }
}

function close({ source, declared }: SourceDraft, types: readonly OperationType[], cause: string): void {
  const isOpen = ({ access }: Operation): boolean => !access.closed;
  const open = [...new Set(types)].filter((type) => [...source.operations[type].values()].some(isOpen));
  if (open.length === 0) return;
  declared.place.warn(`has ${open.join(", ")} closed under rowSecurity: ${cause}`);
  const closedMessage = "The server cannot make a check that it needs.";
  const closed = (operation: Operation): Operation => ({
    ...operation,
    access: { ...operation.access, closed: true },
    binding: { closedMessage, ...operation.binding },
  });
  for (const type of open) {
    const operations = new Map([...source.operations[type]].map(([id, operation]) => [id, closed(operation)]));
    source.operations = { ...source.operations, [type]: operations };
  }
}
