import type { Place } from "../../../descriptor/place.ts";
import type { RuleCondition } from "../../../descriptor/row-rule-descriptor.ts";
import { hasCallerVariable } from "../../caller-variables.ts";
import type { DataSource } from "../../catalog.ts";
import type { Compilation, SourceDraft } from "../../compile/draft.ts";
import { onSameTable } from "../../relations.ts";
import type { SourceNamed } from "../../rules/follow-name.ts";
import { type Lookup, lookupsOf } from "./lookups.ts";
import { alternativesOf } from "./open-operations.ts";
import { type OpenWrite, openWrites } from "./open-writes.ts";
import { allowsRisk, howToAllow, operationNames } from "./risks.ts";

interface Condition {
  readonly condition: RuleCondition | undefined;
  readonly place: Place;
  /** It judges the row as the caller has just written it. */
  readonly isCheck?: boolean;
}

/** Warns of each rule that a caller can make true for themself, through any source on a table that it reads. */
export function warnOfOpenData(draft: SourceDraft, compilation: Compilation): void {
  const { source } = draft;
  if (allowsRisk(source, "ruleReadsOpenData")) return;
  const sourceNamed: SourceNamed = (id) => compilation.drafts.get(id)?.source;
  const isSuspect = (writer: DataSource): boolean => !allowsRisk(writer, "ruleReadsOpenData");
  for (const { condition, place, isCheck } of conditionsOf(draft)) {
    if (typeof condition !== "object") continue;
    const lookups = alternativesOf(condition, source).flatMap((one) => lookupsOf(one, source, sourceNamed) ?? []);
    for (const lookup of lookups.filter(({ finds }) => !isCheck || finds !== "own")) {
      for (const writer of onSameTable(lookup.source).filter(isSuspect)) {
        const writes = openWrites(lookup, writer, sourceNamed);
        if (writes.length > 0) place.warn(warning(lookup, writer, writes));
      }
    }
  }
}

function conditionsOf({ declared, ruleOwners }: SourceDraft): Condition[] {
  const { implicitCriteria } = declared.value;
  const ofRules = ruleOwners.flatMap(({ value: { rowRules = [] }, at }) =>
    rowRules.flatMap(({ where, check, operations }, index) => [
      {
        condition: where,
        place: at("rowRules").at(index, "where"),
        isCheck: operations?.every((type) => type === "add"),
      },
      { condition: check, place: at("rowRules").at(index, "check"), isCheck: true },
    ]),
  );
  const implicit = { condition: implicitCriteria, place: declared.at("implicitCriteria") };
  return hasCallerVariable(implicitCriteria) ? [implicit, ...ofRules] : ofRules;
}

function warning({ source }: Lookup, writer: DataSource, writes: readonly OpenWrite[]): string {
  const acts = writes.map(({ operation, fields }) => {
    const names = fields.map(({ name }) => `"${name}"`).join(", ");
    return `${operationNames([operation])} ${names || "a row"}`;
  });
  const through = writer === source ? "" : ` through "${writer.id}"`;
  return (
    `reads "${source.id}", where callers can grant themselves what it asks for: they may ${acts.join(", or ")}${through}. ` +
    `Limit that with rowRules, requiresRole or a field's editRequiresRole. ${howToAllow("ruleReadsOpenData")}`
  );
}
