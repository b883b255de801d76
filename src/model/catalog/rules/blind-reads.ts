import { mayReadColumn } from "../table-security.ts";
import type { RowRule, RuleRead } from "./row-rule.ts";

/** Rules run in the caller's own statement, so under `rowSecurity` policies can keep related rows from them. */
export function isUnderPolicies({ source, isRelated }: RuleRead): boolean {
  return isRelated && source.security?.blindsCallers === true;
}

/** Why a rule that reads these cannot be enforced under `rowSecurity`, as the rest of a sentence about it. */
export function blindRead(reads: readonly RuleRead[]): string | undefined {
  const absent = reads.find((read) => read.isNegated && isUnderPolicies(read));
  if (absent) return `would allow more for not seeing a row of "${absent.source.id}", and its policies hide some`;
  const denied = reads.find(
    ({ source: { security }, field: { column }, isRelated }) =>
      isRelated && security && column !== undefined && !security.callers.some((one) => mayReadColumn(one, column)),
  );
  return denied && `reads "${denied.source.id}.${denied.field.name}", which no caller's role may read`;
}

/** The same for a write's `via`. Only an update of the parent would show whether its policies allow one. */
export function blindVia({ via, viaOperation }: RowRule): string | undefined {
  if (!via?.parent.security?.isPersonal || viaOperation === "fetch") return undefined;
  return `asks who may update "${via.parent.id}", which its policies decide. Use viaOperation: "fetch" and a where`;
}
