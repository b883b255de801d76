import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { RuleRead } from "../../../model/catalog/rules/row-rule.ts";
import { hasCustomStore } from "../../../model/catalog/source-kind.ts";
import { isAlways, never } from "../../../model/criteria/filter.ts";
import { inOrder } from "../../../model/runtime/started.ts";
import type { DSRecord } from "../../../model/values/value.ts";
import { type Grant, ruleRefusal } from "../../access/grants.ts";
import type { ObligationOf } from "../../plan/obligations.ts";
import { keyFilter, type Output, passesTerm, plainQuery, sourcesReadBy } from "../../query.ts";
import { TransientError } from "../../store.ts";
import { inBatches } from "../stored-rows.ts";
import type { UnitOfWork } from "../unit-of-work.ts";
import { fetchableOutputs } from "./conceal-rows.ts";
import { type Change, type RequestWrites, type RowWrite, recordOf } from "./row-write.ts";
import { commonVerdicts, judge, verdicts } from "./rule-verdicts.ts";

type Rules = ObligationOf<"rowRules">;

/** What the statement that locks the rows must also read. */
export function storedVerdicts({ work, resolved }: RequestWrites, { grants }: Rules, dryRun: boolean): Output[] {
  const operation = resolved.operation.type === "remove" ? "remove" : "update";
  return verdicts("stored", operation, grants, dryRun ? undefined : lockMode(work));
}

/** Refuses unless the `via` and `where` of some rule hold for each of the rows. */
export function admitRows({ resolved }: RequestWrites, { grants }: Rules, rows: readonly DSRecord[]): void {
  const operation = resolved.operation.type === "remove" ? "remove" : "update";
  for (const row of rows) judge(resolved, operation, grants, { stored: row });
}

/** A new child could make such a rule fail, and only a lock on its parent's key keeps it from being added. */
export function readsAbsence({ grants }: Rules): boolean {
  return grants.flat().some(({ rule }) => rule.reads.some(({ isRelated, isNegated }) => isRelated && isNegated));
}

/**
 * Locks the related rows on which the written ones will be judged. The write cannot do that itself: a lock passes over
 * a row that its own statement has changed, as a trigger may, and the rule would then not see it.
 */
export async function lockRelatedRows(row: RowWrite, { grants, updateGrants = [] }: Rules): Promise<void> {
  const { work, resolved, stored, locked = [], values } = row;
  const { source, planning } = resolved;
  // The first row's turn does for all of them.
  if (hasCustomStore(source.descriptor) || stored !== locked[0]) return;
  const isLocked = ({ rule, where, check }: Grant): boolean =>
    stored !== undefined &&
    (check === where || isAlways(check)) &&
    typeof rule.check !== "function" &&
    rule.reads.every(
      ({ field, isRelated }) => isRelated || (field.origin.kind === "stored" && !Object.hasOwn(values, field.name)),
    );
  const outputs = [...grants, ...updateGrants]
    .flat()
    .flatMap((grant) => (isLocked(grant) ? [] : [grant.via, grant.check]))
    .filter((filter) => sourcesReadBy(filter).length > 0)
    .map((filter, at) => ({ name: String(at), term: passesTerm(filter, lockMode(work)) }));
  if (outputs.length === 0) return;
  const isByKey = stored !== undefined && source.primaryKey.length > 0;
  const draft = isByKey ? values : recordOf(row);
  const queries = (isByKey ? inBatches(source.primaryKey, locked) : [never]).map((filter) =>
    plainQuery(source, filter, outputs, Math.max(locked.length, 1)),
  );
  await inOrder(queries.map((query) => work.session.fetch({ ...query, draft }, planning.caller)));
}

/** What the write itself must also return. A statement sees the other rows as they were before it. */
export function writtenVerdicts(
  { resolved }: RequestWrites,
  { grants, updateGrants = [], fetchable }: Rules,
): Output[] {
  const { source, operation } = resolved;
  const outputs = fetchableOutputs(fetchable);
  if (operation.type === "remove" || hasCustomStore(source.descriptor)) return outputs;
  return [
    ...outputs,
    ...verdicts("written", operation.type === "add" ? "add" : "update", grants),
    ...verdicts("stored", "update", updateGrants),
    ...verdicts("written", "update", updateGrants),
  ];
}

/** Refuses unless one and the same rule holds for each row before and after the write. */
export async function checkWrittenRows(
  { resolved, locked }: RequestWrites,
  { grants, updateGrants }: Rules,
  source: DataSource,
  changes: readonly Change[],
  type: "add" | "update" | "remove",
): Promise<void> {
  if (locked && changes.length > locked.length) {
    // Rows that nobody has judged: another transaction has added them since the lock, or the app's SQL has found them.
    throw resolved.operation.sql ? ruleRefusal(resolved.planning, source, type, []) : new TransientError();
  }
  if (type === "remove" || hasCustomStore(source.descriptor)) return;
  const applying = type === "update" && updateGrants ? updateGrants : grants;
  // A row that cannot be told from the others needs a rule that admitted them all.
  const common = locked && commonVerdicts(locked);
  for (const { before, record } of changes)
    judge(resolved, type, applying, { stored: type === "add" ? undefined : { ...common, ...before }, written: record });
}

/** The same for a row that is not written yet: in a validate, and for a store that may not be able to take it back. */
export async function checkDraft(row: RowWrite, { grants }: Rules): Promise<void> {
  const { work, resolved, plan, stored, dryRun } = row;
  const { source, planning } = resolved;
  if (row.errors.length > 0 || !(dryRun || hasCustomStore(source.descriptor))) return;
  // Part of a new record, or one that the table has yet to fill in, says nothing of what will be saved.
  if (!stored && plan.mode === "update") return;
  const draft = recordOf(row);
  const isOpen = ({ field, isRelated }: RuleRead): boolean =>
    !isRelated && !field.primaryKey && (field.generated || (field.hasDefault && !Object.hasOwn(draft, field.name)));
  if (dryRun && grants.flat().some(({ rule }) => rule.reads.some(isOpen))) return;
  const outputs = verdicts("written", plan.mode, grants);
  const filter = stored && source.primaryKey.length > 0 ? keyFilter(source, stored) : never;
  const query = { ...plainQuery(source, filter, outputs, 1), draft };
  const [written = {}] = outputs.length > 0 ? (await work.session.fetch(query, planning.caller)).records : [];
  judge(resolved, plan.mode, grants, { stored, written });
}

/** Writers who share a lock and then each change that row deadlock. On the next attempt they take turns. */
function lockMode(work: UnitOfWork): "share" | "write" {
  return work.isContended ? "write" : "share";
}
