import type { CriteriaScope } from "../../../model/criteria/scope.ts";
import { invalidRequest } from "../../../model/errors.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import { type DSRequest, periods, type Summary, summaryFunctions } from "../../../model/request.ts";
import { aggregateTerm, type Output, type Term } from "../../query.ts";
import type { NameScope } from "../view.ts";

export interface Grouping {
  readonly groupBy: readonly Term[];
  readonly summaries: readonly Output[];
  /** The groups' fields, then the summaries. */
  readonly outputs: readonly Output[];
  /** What names mean once rows are grouped: only those outputs are left. */
  readonly scope: CriteriaScope<Term>;
}

export function planGrouping(
  scope: NameScope,
  request: Pick<DSRequest, "groupBy" | "summaries">,
): Grouping | undefined {
  if (!request.groupBy?.length && !request.summaries?.length) return undefined;
  if (scope.source.descriptor.allowAggregation === false && !scope.view.trusted) {
    throw invalidRequest(
      `"${scope.source.id}" does not allow groupBy or summaries (allowAggregation).`,
      "notSupported",
    );
  }
  const groups = (request.groupBy ?? []).map((name) => ({ name, term: groupTerm(scope, name) }));
  const summaries = (request.summaries ?? []).map((summary) => planSummary(scope, summary));
  const outputs = [...groups, ...summaries];
  const terms = new Map<string, Term>();
  for (const { name, term } of outputs) {
    if (terms.has(name)) throw invalidRequest(`Two results are called "${name}". Name a summary apart with "as".`);
    terms.set(name, term);
  }
  return { groupBy: groups.map(({ term }) => term), summaries, outputs, scope: groupScope(scope, terms) };
}

/** A field, or with a period, as in `placed:month`. A field's own name may have a colon too. */
function groupTerm(scope: NameScope, name: string): Term {
  const colon = scope.source.fieldsByName.has(name) ? -1 : name.lastIndexOf(":");
  if (colon < 0 || name.includes(".", colon)) return scope.field(name);
  const term = scope.field(name.slice(0, colon));
  const period = periods.find((one) => one === name.slice(colon + 1));
  if (!period) throw invalidRequest(`"${name}" names no period. Use one of ${periods.join(", ")}.`);
  if (term.multiple || (term.type !== "date" && term.type !== "datetime"))
    throw invalidRequest(`"${name}" needs a date or a datetime, and "${term.name}" is none.`);
  const { timeZone, firstDayOfWeek } = scope.calendar;
  return { name, type: "date", multiple: false, kind: "period", term, period, timeZone, firstDayOfWeek };
}

function planSummary(scope: NameScope, { field, function: summary, as }: Summary): Output {
  if (!summaryFunctions.includes(summary)) {
    throw invalidRequest(`"${summary}" is no summary function. Use one of ${summaryFunctions.join(", ")}.`);
  }
  const name = as ?? field ?? "count";
  const term = field === undefined ? undefined : scope.field(field);
  return { name, term: aggregateTerm(name, summary, term) };
}

function groupScope({ operators, nulls, calendar }: NameScope, terms: ReadonlyMap<string, Term>): CriteriaScope<Term> {
  return {
    operators,
    nulls,
    calendar,
    field(name) {
      const term = terms.get(name);
      if (term) return term;
      throw invalidRequest(
        `"${name}" is neither in groupBy nor a summary.${didYouMean(name, terms.keys())}`,
        "unknownField",
      );
    },
    subquery() {
      throw invalidRequest("Criteria on groups cannot have subqueries.", "invalidCriteria");
    },
  };
}
