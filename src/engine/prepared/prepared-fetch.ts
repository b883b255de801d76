import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import { type FetchPlan, planFetch } from "../plan/plan-fetch.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import type { Query } from "../query.ts";
import { perform } from "../queue/transact.ts";
import { fetchResponse } from "../steps/fetch-step.ts";
import { UnitOfWork } from "../steps/unit-of-work.ts";
import type { Transaction } from "../store.ts";

/** A fetch that is resolved and authorized, with the caller's rules in its query. */
export class PreparedFetch {
  readonly source: DataSource;
  readonly operation: Operation;
  readonly request: DSRequest;
  /** With a handler, what its default would run. */
  readonly query: Query;
  readonly #resolved: Resolved;
  readonly #plan: FetchPlan;

  constructor(resolved: Resolved) {
    this.source = resolved.source;
    this.operation = resolved.operation;
    this.request = resolved.planning.request;
    this.#resolved = resolved;
    // Custom SQL chooses its own columns, so what is included in its rows is read apart.
    this.#plan = planFetch(
      resolved.operation.sql ? { ...resolved, request: { ...resolved.request, include: undefined } } : resolved,
    );
    this.query = this.#plan.query;
  }

  /** Runs it in a transaction that never commits, and that other callers' fetches may share. */
  async readIn({ statements }: { readonly statements: Transaction }): Promise<DSResponse> {
    const { operation, planning } = this.#resolved;
    const work = new UnitOfWork(planning.call, statements, { isolation: "repeatableRead", guardsAdds: true }, perform);
    try {
      if (operation.binding.handler || (operation.sql && planning.request.include?.length))
        return await perform(work, planning, { depth: 0 });
      return fetchResponse(this.#plan, await statements.fetch(this.query, planning.caller));
    } finally {
      await work.runHooks("afterRollback");
    }
  }
}
