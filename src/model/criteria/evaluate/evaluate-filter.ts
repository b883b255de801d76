import type { Value } from "../../values/value.ts";
import type { ValueType } from "../../values/value-type.ts";
import type { Filter } from "../filter.ts";
import { decideFilter } from "./decide-filter.ts";
import { matchRegexp } from "./match-regexp.ts";

/** Whether a row matches, as PostgreSQL would decide under `C.UTF-8`. `read` gives canonical values, or null. */
export function evaluateFilter<S extends ValueType>(filter: Filter<S>, read: (subject: S) => Value): boolean {
  return decideFilter(filter, { read, matchRegexp }) === true;
}
