import { decideFilter } from "../../model/criteria/evaluate/decide-filter.ts";
import { recordScope } from "../../model/criteria/evaluate/field-scope.ts";
import { allOf, always, type Filter, type Test } from "../../model/criteria/filter.ts";
import { resolveCriteria } from "../../model/criteria/resolve/resolve-criteria.ts";
import { resolveMatch } from "../../model/criteria/resolve/resolve-match.ts";
import type { Subject } from "../../model/criteria/scope.ts";
import type { FieldDescription, SourceDescription } from "../../model/description.ts";
import type { DSRequest } from "../../model/request.ts";
import { compareValues } from "../../model/values/compare-values.ts";
import { type DSRecord, getField } from "../../model/values/value.ts";
import { isTextual } from "../../model/values/value-type.ts";
import type { ClientSettings } from "../client-options.ts";

type LocalField = FieldDescription & Subject;

/** A fetch that can be evaluated in memory with exactly the server's result. */
export interface LocalQuery {
  readonly filter: Filter<Subject>;
  readonly keyFields: readonly string[];
  /** The fields that its records have. */
  readonly outputs: readonly string[];
  readonly filterFields: readonly string[];
  /** What decides the order, the key last. A leading `-` sorts downwards. */
  readonly order: readonly string[];
  readonly orderFields: readonly string[];
  /** Undefined where only the server can tell. */
  matches(record: DSRecord): boolean | undefined;
  /** Absent where only the server knows the order. */
  readonly compare?: (a: DSRecord, b: DSRecord) => number;
}

/** Undefined for a request that only the server can judge, which includes one that it would refuse. */
export function localQuery(
  request: DSRequest,
  source: SourceDescription | undefined,
  settings: ClientSettings,
): LocalQuery | undefined {
  const fetch = source?.operations.find(({ operationType, operationId }) => operationType === "fetch" && !operationId);
  if (!source || !fetch || fetch.requiredCriteria.length > 0 || !isPlain(request, source)) return undefined;
  const fields = source.fields
    .filter(({ name, canView }) => canView && (fetch.outputs.length === 0 || fetch.outputs.includes(name)))
    .map(
      (field): LocalField => ({
        ...field,
        enumOrder: field.ordered ? field.valueMap?.map(({ value }) => String(value)) : undefined,
      }),
    );
  const byName = new Map(fields.map((field) => [field.name, field]));
  const keys = source.fields.filter(({ primaryKey }) => primaryKey);
  // The server sets `comparesByValue` on no field of a source whose rows it selects by rules or custom code.
  if (keys.length === 0 || !fields.some(({ comparesByValue }) => comparesByValue)) return undefined;

  const keyFields = keys.map(({ name }) => name);
  const outputs = request.outputs?.length ? request.outputs : [...byName.keys()];
  const order = [...(request.sortBy ?? []), ...keyFields];
  const orderFields = order.map((entry) => entry.replace(/^-/, ""));
  const filter = resolveFilter(request, source, fields, settings);
  const reads: Reads = { byName, all: new Set(), folded: new Set() };
  if (!filter || !isExact(filter, reads) || ![...outputs, ...orderFields].every((name) => byName.has(name)))
    return undefined;

  return {
    filter,
    keyFields,
    outputs,
    filterFields: [...reads.all],
    order,
    orderFields,
    matches(record) {
      if (![...reads.folded].every((name) => isAscii(getField(record, name)))) return undefined;
      return (
        decideFilter(filter, { read: ({ name }) => getField(record, name) ?? null, matchRegexp: () => false }) === true
      );
    },
    compare: comparer(
      order,
      orderFields.map((name) => byName.get(name) as LocalField),
    ),
  };
}

function isPlain(request: DSRequest, source: SourceDescription): boolean {
  const { operationId, groupBy, summaries, afterWhereCriteria, additionalOutputs, pageToken, parentNode } = request;
  const special = [operationId, groupBy, summaries, afterWhereCriteria, additionalOutputs, pageToken, parentNode];
  if (special.some((part) => part !== undefined) || request.keepParentsOnFilter || request.include?.length)
    return false;
  // A relative date goes by the server's clock.
  const isRelative = /"\$[a-z]|"RelativeDate"/.test(JSON.stringify([request.match, request.criteria]));
  return !isRelative && (source.allowAdvancedCriteria || !request.criteria);
}

function resolveFilter(
  { match, criteria, textMatchStyle, strictSQLFiltering }: DSRequest,
  source: SourceDescription,
  fields: readonly LocalField[],
  { timeZone = "UTC", firstDayOfWeek = 0 }: ClientSettings,
): Filter<Subject> | undefined {
  const nulls = (strictSQLFiltering ?? source.strictSQLFiltering) ? "strict" : "lenient";
  const scope = recordScope(fields, { nulls, calendar: { now: Date.now(), timeZone, firstDayOfWeek } });
  try {
    return allOf([
      match ? resolveMatch(match, textMatchStyle ?? source.defaultTextMatchStyle, scope) : always,
      criteria ? resolveCriteria(criteria, scope) : always,
    ]);
  } catch {
    return undefined;
  }
}

interface Reads {
  readonly byName: ReadonlyMap<string, LocalField>;
  readonly all: Set<string>;
  /** Those whose case is ignored. Databases agree on that only within ASCII. */
  readonly folded: Set<string>;
}

function isExact(filter: Filter<Subject>, reads: Reads): boolean {
  if ("filters" in filter) return filter.filters.every((part) => isExact(part, reads));
  if ("filter" in filter) return isExact(filter.filter, reads);
  const field = reads.byName.get(filter.subject.name);
  if (!field?.comparesByValue) return false;
  reads.all.add(field.name);
  if (!("test" in filter)) return true;
  if ("ignoreCase" in filter.test && filter.test.ignoreCase) reads.folded.add(field.name);
  return isExactTest(filter.test, field);
}

function isExactTest(test: Test<Subject>, field: LocalField): boolean {
  if (test.kind === "like") return isTextual(field.type) && (!test.ignoreCase || isAscii(test.pattern));
  if ((test.kind !== "compare" && test.kind !== "in") || !("value" in test.operand)) return false;
  const isOrder = test.kind === "compare" && test.operator !== "=";
  if (test.ignoreCase) return !isOrder && isAscii(test.operand.value);
  return !isOrder || field.sortsByValue === true;
}

function isAscii(value: unknown): boolean {
  return !/[\u0080-\uffff]/.test(String(value));
}

function comparer(order: readonly string[], fields: readonly LocalField[]): LocalQuery["compare"] {
  if (!fields.every(({ sortsByValue }) => sortsByValue)) return undefined;
  return (a, b) => {
    for (const [index, field] of fields.entries()) {
      const [left, right] = [getField(a, field.name) ?? null, getField(b, field.name) ?? null];
      // As in PostgreSQL, a null sorts above every value.
      const sign =
        left === null || right === null
          ? Number(left === null) - Number(right === null)
          : compareValues(left, right, field);
      if (sign !== 0) return order[index]?.startsWith("-") ? -sign : sign;
    }
    return 0;
  };
}
