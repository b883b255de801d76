import { getField } from "../../model/values/value.ts";
import type { Obligation, ObligationKind } from "../plan/obligations.ts";
import type { Resolved } from "../plan/resolve-request.ts";
import { joinsTransaction, type Step } from "../steps/step.ts";

/** The obligations that neither change nor remove a row of the app's, and run none of its code. */
const harmless: readonly ObligationKind[] = ["awaitValue", "parent", "keyList", "generatedKey", "hash", "audit"];

/**
 * Knows the rows that a queue's caller has just added, in its transaction. No one else can have removed such a parent or
 * can own it, so the lines of a new order need no check each, and remain one insert.
 */
export class FreshParents {
  /** The harmless adds, by their index. All requests from `runStart` up to that one are such adds. */
  readonly #adds: ({ readonly step: Step; readonly runStart: number } | undefined)[] = [];

  note(step: Step): void {
    const { index } = step.resolved.planning;
    if (!step.add || !joinsTransaction(step) || !step.add.obligations.every((one) => isHarmless(one, step))) return;
    this.#adds[index] = { step, runStart: this.#adds[index - 1]?.runStart ?? index };
  }

  fulfils(obligation: Obligation, { planning, source, operation }: Resolved): boolean {
    const runStart = this.#adds[planning.index - 1]?.runStart;
    if (obligation.kind !== "parent" || runStart === undefined) return false;
    if (operation.sql || operation.binding.joinTransaction === false) return false;
    const { child, parent, parentFields, childFields, tenant } = obligation.relation;
    // Only a caller's own rows are sure to be in one tenant.
    if (child !== source || (tenant && planning.caller.isServer)) return false;
    const origins = new Set<number>();
    const isChained = childFields.every((field, at) => {
      if (field === source.tenantField && parentFields[at] === parent.tenantField) return !planning.caller.isServer;
      const reference = getField(planning.request.references ?? {}, field.name);
      if (!reference || reference.request < runStart || operation.values.some((set) => set.field === field))
        return false;
      origins.add(reference.request);
      const { resolved, add } = this.#adds[reference.request]?.step ?? {};
      const term = add?.insert.outputs.find(({ name }) => name === reference.field)?.term;
      const isKey = term?.kind === "field" && term.field === parentFields[at];
      return isKey && resolved?.source === parent && resolved.policy.showsAddedRows;
    });
    return isChained && origins.size === 1;
  }
}

function isHarmless({ kind }: Obligation, { resolved }: Step): boolean {
  if (kind !== "validators") return harmless.includes(kind);
  return resolved.source.fields.every(({ validators }) => validators.every(({ type }) => type !== "custom"));
}
