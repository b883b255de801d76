import { type Caller, serverCaller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { allOf, always, never } from "../../model/criteria/filter.ts";
import type { Calendar } from "../../model/criteria/scope.ts";
import { RequestError } from "../../model/errors.ts";
import { shortLived } from "../../model/runtime/short-lived.ts";
import type { Call } from "../call/call.ts";
import { Planning } from "../call/planning.ts";
import type { RowFilter } from "../query.ts";
import { isAuthorized } from "./authorize.ts";
import { admitted, grantsOf } from "./grants.ts";
import { isParameter, rowPolicy, ruleFilter } from "./row-policy.ts";
import { View } from "./view.ts";

/**
 * `caller`: only what the caller may see. `allFields`: the caller's rows with every field, for criteria that a handler
 * wrote. `raw`: everything that is stored, for the rules themselves. `rules`: as `View.forRules`, and `rawRules` the
 * raw view under its calendar.
 */
type Visibility = "caller" | "allFields" | "raw" | "rules" | "rawRules";

const noViews = (): Map<Caller, { [visibility in Visibility]?: View }> => new Map();

export function viewOf(call: Call, caller: Caller, visibility: Visibility = "caller"): View {
  const byCaller = call.memo(noViews);
  const views = byCaller.get(caller) ?? shortLived<{ [visibility in Visibility]?: View }>({});
  byCaller.set(caller, views);
  views[visibility] ??= new CallerView(call, caller, visibility);
  return views[visibility];
}

/** A view whose rows are those of the row policy. */
class CallerView extends View {
  readonly calendar: Calendar;
  readonly #isRaw: boolean;
  readonly #isForRules: boolean;
  readonly #rows = new Map<DataSource, RowFilter>();
  readonly #readable = new Map<DataSource, RowFilter | undefined>();

  constructor(call: Call, caller: Caller, visibility: Visibility) {
    super(call, caller, visibility !== "caller");
    this.#isRaw = visibility === "raw" || visibility === "rawRules";
    this.#isForRules = visibility === "rules" || visibility === "rawRules";
    this.calendar = this.#isForRules ? { now: call.calendar.now, timeZone: "UTC", firstDayOfWeek: 0 } : call.calendar;
  }

  get forRules(): View {
    return viewOf(this.call, serverCaller, "rules");
  }

  get raw(): View {
    return this.#isRaw ? this : viewOf(this.call, this.caller, this.#isForRules ? "rawRules" : "raw");
  }

  rows(source: DataSource): RowFilter {
    const rows = this.#isRaw ? always : (this.#rows.get(source) ?? this.#existing(source));
    this.#rows.set(source, rows);
    return rows;
  }

  #existing(source: DataSource): RowFilter {
    try {
      return rowPolicy(this, source).rows;
    } catch (error) {
      // The caller has no identity that could own a row there.
      if (error instanceof RequestError) return never;
      throw error;
    }
  }

  readable(source: DataSource): RowFilter | undefined {
    if (this.#isRaw || this.caller.isServer) return this.rows(source);
    if (!this.#readable.has(source)) this.#readable.set(source, this.#reachable(source, "fetch"));
    return this.#readable.get(source);
  }

  updatable(source: DataSource): RowFilter | undefined {
    const rows = this.#reachable(source, "update");
    return rows && allOf([rows, admitted(grantsOf(this, source, "update"))]);
  }

  #reachable(source: DataSource, operationType: "fetch" | "update"): RowFilter | undefined {
    const operation = source.operations[operationType].get("");
    const planning = new Planning(this.call, 0, { dataSource: source.id, operationType }, this.caller);
    try {
      if (!operation || !isAuthorized(source, operation, planning)) return undefined;
      const { rows, declared } = rowPolicy(this, source, operation, planning);
      // A join does not run the SQL that reads a parameter. Asking for it makes the join fail, and not show too much.
      const parameters = declared.filter((one) => isParameter(source, one));
      return allOf([rows, ...parameters.map((one) => ruleFilter(this, source, one))]);
    } catch (error) {
      if (error instanceof RequestError) return undefined;
      throw error;
    }
  }
}
