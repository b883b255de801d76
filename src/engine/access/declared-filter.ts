import type { DataSource } from "../../model/catalog/catalog.ts";
import { isAdvanced } from "../../model/catalog/is-advanced.ts";
import type { Criteria } from "../../model/criteria/criteria.ts";
import { resolveCriteria } from "../../model/criteria/resolve/resolve-criteria.ts";
import { resolveMatch } from "../../model/criteria/resolve/resolve-match.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { RowFilter } from "../query.ts";
import { SourceScope } from "./names/source-scope.ts";
import type { View } from "./view.ts";

/** Criteria from a descriptor. They are rules: they may name any field, and a null never widens them. */
export function declaredFilter(view: View, source: DataSource, criteria: Criteria | DSRecord): RowFilter {
  const scope = new SourceScope(view.raw, source, "write");
  return isAdvanced(criteria, source) ? resolveCriteria(criteria, scope) : resolveMatch(criteria, "exactCase", scope);
}
