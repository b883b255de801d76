import type { Place } from "../../descriptor/place.ts";
import type { DataSource } from "../catalog.ts";
import type { Compilation, SourceDraft } from "../compile/draft.ts";
import { defaultFetch, hasOwnFetch } from "../default-fetch.ts";
import { hasCustomStore, hasTable } from "../source-kind.ts";
import { storeKeyOf } from "../store-key.ts";
import type { RowRule, RuleRead } from "./row-rule.ts";

/** Refuses a rule that would have to read what the source's store cannot, and warns of one that cannot lock it. */
export function checkEnforceable(rule: RowRule, place: Place, owner: SourceDraft, compilation: Compilation): void {
  const problem = [
    ...rule.reads.map((read) => readProblem(read, rule, owner.source)),
    ownProblem(rule, owner.source),
  ].find(Boolean);
  if (problem) return void place.report(problem);

  const isSilenced = owner.declared.value.allowedRisks?.includes("ruleCannotLock");
  const unlocked = rule.reads.find(
    ({ source, isRelated }) => isRelated && compilation.drafts.get(source.id)?.table?.canLock === false,
  );
  const canWrite = rule.operations.some((type) => type !== "fetch" && owner.source.operations[type].size > 0);
  if (unlocked && canWrite && !isSilenced) {
    place.warn(
      `reads "${unlocked.source.id}", whose rows the server cannot lock, so a write may pass just as they change. ` +
        'Locking needs a table, the UPDATE privilege and no row security. To accept that, set allowedRisks: ["ruleCannotLock"].',
    );
  }
}

function readProblem({ source, field, isRelated }: RuleRead, rule: RowRule, own: DataSource): string | undefined {
  if (field.origin.kind === "custom") return `reads "${field.name}", which only custom SQL or a handler knows.`;
  if (field.hash) return `reads "${field.name}", which is a salted hash.`;
  if (!isRelated) {
    const isUnrecorded = field.origin.kind === "computed" && own.descriptor.audit && rule.operations.includes("fetch");
    return isUnrecorded ? `reads the computed field "${field.name}", which the history does not store.` : undefined;
  }
  if (!canRead(source)) return `reads "${source.id}", whose rows the server cannot fetch by itself.`;
  if (hasCustomStore(own.descriptor) || storeKeyOf(source) === storeKeyOf(own)) return undefined;
  return `reads "${source.id}", which is kept in another store, where the SQL of "${own.id}" cannot reach.`;
}

function ownProblem({ via, viaOperation, operations, where }: RowRule, own: DataSource): string | undefined {
  const asksForFetch = operations.includes("fetch") || viaOperation === "fetch";
  if (via && asksForFetch && hasOwnFetch(via.parent))
    return `goes via "${via.parent.id}", whose fetch has a handler, custom SQL or required criteria. No rule can ask that.`;
  const isOnStoredRows = operations.some(
    (type) => (type === "update" || type === "remove") && own.operations[type].size > 0,
  );
  if (isOnStoredRows && (via || where) && !canRead(own))
    return `needs the stored row, and the store of "${own.id}" has no default fetch.`;
  return undefined;
}

function canRead(source: DataSource): boolean {
  return hasTable(source.descriptor) || (hasCustomStore(source.descriptor) && defaultFetch(source) !== undefined);
}
