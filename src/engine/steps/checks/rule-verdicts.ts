import { isAlways, isNever } from "../../../model/criteria/filter.ts";
import type { RuleOperation } from "../../../model/descriptor/row-rule-descriptor.ts";
import type { DSRecord } from "../../../model/values/value.ts";
import { type Grant, type Grants, ruleRefusal } from "../../access/grants.ts";
import type { Resolved } from "../../plan/resolve-request.ts";
import { type Output, passesTerm, type RowFilter } from "../../query.ts";

/** A row as it is stored before the write, or as the write leaves it. */
type Moment = "stored" | "written";

/** `condition` is a rule's `where` on the stored row, and its `check` on the written one. */
type Part = "via" | "condition";

const parts: readonly Part[] = ["via", "condition"];

/** No field can have this name. */
function verdictName(moment: Moment, operation: RuleOperation, { rule }: Grant, part: Part): string {
  return `\0${moment} ${operation} ${part} ${rule.name}`;
}

function filterOf(moment: Moment, { via, where, check }: Grant, part: Part): RowFilter {
  return part === "via" ? via : moment === "stored" ? where : check;
}

/** Outputs by which a statement says, for each row, which parts of which rules hold. `judge` reads them. */
export function verdicts(moment: Moment, operation: RuleOperation, grants: Grants, lock?: "share" | "write"): Output[] {
  return grants.flat().flatMap((grant) =>
    parts.flatMap((part) => {
      const filter = filterOf(moment, grant, part);
      const isKnown = isAlways(filter) || isNever(filter);
      return isKnown ? [] : { name: verdictName(moment, operation, grant, part), term: passesTerm(filter, lock) };
    }),
  );
}

/** The verdicts that hold for all of these stored rows. */
export function commonVerdicts(rows: readonly DSRecord[]): DSRecord {
  const names = Object.keys(rows[0] ?? {}).filter((name) => name.startsWith("\0stored "));
  return Object.fromEntries(names.map((name) => [name, rows.every((row) => row[name] === true)]));
}

/** Throws unless one and the same rule of each list holds for the row at those moments that are given. */
export function judge(
  { source, planning }: Resolved,
  operation: RuleOperation,
  grants: Grants,
  rows: { readonly [moment in Moment]?: DSRecord },
): void {
  const failedPart = (grant: Grant): "via" | "where" | "check" | undefined => {
    const fails = (moment: Moment, part: Part): boolean => {
      const row = rows[moment];
      if (!row || isAlways(filterOf(moment, grant, part))) return false;
      return row[verdictName(moment, operation, grant, part)] !== true;
    };
    if (fails("stored", "via") || fails("written", "via")) return "via";
    if (fails("stored", "condition")) return "where";
    return fails("written", "condition") ? "check" : undefined;
  };
  for (const list of grants) {
    const failed = list.flatMap((grant) => {
      const part = failedPart(grant);
      return part ? [[grant.rule, part] as const] : [];
    });
    if (failed.length === list.length) throw ruleRefusal(planning, source, operation, failed);
  }
}
