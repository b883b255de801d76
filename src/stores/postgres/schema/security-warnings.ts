import type { DataSource } from "../../../model/catalog/catalog.ts";
import { quoteName } from "../sql/quote.ts";
import type { DescribedTable } from "./read-schema.ts";

/** Where a source's policies do not bind its callers, as its author probably thinks that they do. */
export function securityWarnings({ id, descriptor }: DataSource, { viewReads, owners }: DescribedTable): string[] {
  const warnings = owners.map(
    (role) =>
      `The policies of "${id}" do not bind the role ${quoteName(role)}, which has its owner's rights. ` +
      "Give the table another owner, or FORCE ROW LEVEL SECURITY.",
  );
  const past = viewReads.find(({ through }) => through !== null);
  if (past && !descriptor.allowedRisks?.includes("viewBypassesRowSecurity")) {
    const [cause, cure] = past.isStored
      ? [`the materialized view ${past.through} stores the same rows for everyone`, "Serve a plain view"]
      : [`the view ${past.through} has its owner's rights`, "Set security_invoker on the view"];
    warnings.push(
      `"${id}" reads past the row security of ${past.table}, because ${cause}. ` +
        `${cure}, or declare allowedRisks: ["viewBypassesRowSecurity"].`,
    );
  }
  return warnings;
}
