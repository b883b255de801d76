import type { Field } from "../../model/catalog/field.ts";
import { hasTable } from "../../model/catalog/source-kind.ts";
import { mainDatabase, storeKeyOf } from "../../model/catalog/store-key.ts";
import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { Planning } from "../call/planning.ts";
import { resolveRequest } from "../plan/resolve-request.ts";
import { type Output, valuesOf } from "../query.ts";
import { perform, runApart } from "../queue/transact.ts";
import { claimKeys, coveredKey } from "../steps/documents/upsert-step.ts";
import { joinsTransaction } from "../steps/step.ts";
import type { UnitOfWork } from "../steps/unit-of-work.ts";
import type { Transaction } from "../store.ts";
import { BulkWrites } from "./bulk-writes.ts";
import type { PreparedFetch } from "./prepared-fetch.ts";
import type { ReadyWrite } from "./prepared-write.ts";

/** A transaction of an import, an export or a watch. */
export class EngineTransaction {
  readonly #work: UnitOfWork;

  constructor(work: UnitOfWork) {
    this.#work = work;
  }

  get limits(): Limits {
    return this.#work.call.runtime.limits;
  }

  /** For SQL on our own tables, to which no rule applies. */
  get statements(): Transaction {
    return this.#work.transaction;
  }

  /** Plans and runs a request of the caller's. It throws a `RequestError` if that fails. */
  run(request: DSRequest): Promise<DSResponse> {
    const { call } = this.#work;
    return perform(this.#work, new Planning(call, 0, request, call.caller), { depth: 0 });
  }

  /** With `apart`, or where its binding says so, the write is a transaction of its own. */
  write(write: ReadyWrite, apart = false): Promise<DSResponse> {
    const step = write.step();
    return apart || !joinsTransaction(step) ? runApart(step, this.#work) : step.run(this.#work);
  }

  /** All the rows of a fetch, some at a time. Undefined where they have to be fetched page by page. */
  async scan(
    fetch: PreparedFetch,
    outputs: readonly Output[],
  ): Promise<AsyncIterable<readonly DSRecord[]> | undefined> {
    const { source, operation, request, query } = fetch;
    const bulk = operation.binding.handler ? undefined : await this.statements.bulk?.(source);
    const limit = request.endRow === undefined ? Number.POSITIVE_INFINITY : request.endRow - query.offset;
    return bulk?.scan({ ...query, outputs, limit, count: false });
  }

  /** For the source of this add. Undefined where its store has no savepoints. */
  async bulkWrites(add: DSRequest): Promise<BulkWrites | undefined> {
    const { call } = this.#work;
    const resolved = resolveRequest(new Planning(call, 0, add, call.caller));
    const { source } = resolved;
    const bulk = source.descriptor.serverType === "generic" ? undefined : await this.statements.bulk?.(source);
    return bulk && new BulkWrites(this.#work, bulk, resolved);
  }

  /** Claims keys as an upsert does, so that none of them is added by another before this transaction has ended. */
  async claimKeys(add: DSRequest, fields: readonly Field[], rows: readonly DSRecord[]): Promise<void> {
    const { call } = this.#work;
    const resolved = resolveRequest(new Planning(call, 0, add, call.caller));
    const { source, policy } = resolved;
    const key = coveredKey(resolved, fields);
    // Without our own tables a claim is a lock, and the database has room for only some thousands of those.
    if (!key || !hasTable(source.descriptor) || storeKeyOf(source) !== mainDatabase || !call.runtime.store.keepsReplies)
      return;
    const owned = Object.fromEntries(policy.assigned.map(({ field, value }) => [field.name, value]));
    await claimKeys(
      this.#work,
      source,
      key,
      rows.map((row) => valuesOf({ ...row, ...owned }, key.fields)),
    );
  }

  commit(): Promise<void> {
    return this.#work.commit();
  }

  /** Never fails, and does nothing after a commit. */
  rollback(): Promise<void> {
    return this.#work.rollback();
  }
}
