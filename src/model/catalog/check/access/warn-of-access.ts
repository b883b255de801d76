import type { Compilation } from "../../compile/draft.ts";
import { warnOfMissingRules } from "./warn-of-missing-rules.ts";
import { warnOfOpenData } from "./warn-of-open-data.ts";

/** Warns of rules that leave more open than is likely meant. It follows `via`, so the project must have no problems. */
export function warnOfAccess(compilation: Compilation): void {
  for (const draft of compilation.drafts.values()) {
    if (draft.source.auditOf) continue;
    warnOfMissingRules(draft);
    warnOfOpenData(draft, compilation);
  }
}
