import type { Caller } from "../../model/caller.ts";
import { hasCustomStore } from "../../model/catalog/source-kind.ts";
import { allOf, always } from "../../model/criteria/filter.ts";
import { RequestError } from "../../model/errors.ts";
import { started } from "../../model/runtime/started.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { forbidden, logRefusal } from "../access/authorize.ts";
import { planOutputs } from "../plan/outputs.ts";
import type { TargetPlan } from "../plan/plan-target.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { type Output, passesTerm, plainQuery, type Query } from "../query.ts";
import type { Rows } from "../store.ts";
import type { UnitOfWork } from "./unit-of-work.ts";

export class ConflictError extends RequestError {
  /** Reads the stored record again. */
  readonly query: Query;

  /** For whom it was read. */
  readonly reader: Caller;

  constructor(records: readonly DSRecord[], query: Query, reader: Caller) {
    super("The record has changed since it was read.", { reason: "recordChanged", records });
    this.query = query;
    this.reader = reader;
  }

  /** The same conflict, with the record as another request to its source may see it. */
  async seenBy(work: UnitOfWork, resolved: Resolved): Promise<ConflictError> {
    const { source, policy, planning } = resolved;
    if (this.reader === planning.caller || this.query.source !== source) return this;
    const query = plainQuery(source, allOf([this.query.filter, policy.rows]), planOutputs(resolved), 1);
    return new ConflictError((await work.session.fetch(query, planning.caller)).records, query, planning.caller);
  }
}

/** Awaits a write by key, and if it found no row, says why. */
export async function requireRow(
  work: UnitOfWork,
  resolved: Resolved,
  target: TargetPlan,
  outputs: readonly Output[],
  writing: Promise<Rows>,
): Promise<Rows> {
  // In a transaction the look must be sent now: by the time that the write has answered, later requests have run.
  const pipelined = work.inTransaction && !hasCustomStore(resolved.source.descriptor);
  const early =
    (target.expected || policiesMayRefuse(resolved, target)) && pipelined
      ? started(explainMiss(work, resolved, target, outputs))
      : undefined;
  const rows = await writing;
  if (rows.count > 0 || !target.key) return rows;
  throw await (early ?? explainMiss(work, resolved, target, outputs));
}

/** There is no such row, or it is not as `oldValues` expects, or the database's policies let it be read and no more. */
export async function explainMiss(
  work: UnitOfWork,
  resolved: Resolved,
  target: TargetPlan,
  outputs: readonly Output[],
): Promise<RequestError> {
  const { source, operation, policy, planning } = resolved;
  const { filter, expected } = target;
  const mayBeRefused = policiesMayRefuse(resolved, target);
  if (expected || mayBeRefused) {
    const query = plainQuery(source, allOf([filter, policy.rows]), expected ? outputs : [], 1);
    const extras = mayBeRefused ? [{ name: "isExpected", term: passesTerm(expected ?? always) }] : undefined;
    const found = await work.session.fetch({ ...query, extras }, planning.caller);
    if (found.extras?.[0]?.isExpected) {
      logRefusal(planning, `a policy for ${operation.type} that allows the row`);
      return forbidden(`The database does not permit you to ${operation.type} this record.`, "databaseDenied");
    }
    if (found.records.length > 0) return new ConflictError(found.records, query, planning.caller);
  }
  return new RequestError(`"${source.id}" has no record with this key.`, { status: "notFound" });
}

/** SQL of the app's may have its own reasons for finding nothing. */
function policiesMayRefuse({ source, planning }: Resolved, { key, custom }: TargetPlan): boolean {
  return source.security?.isPersonal === true && !planning.caller.isServer && key !== undefined && !custom;
}
