import type { Criteria } from "../../../model/criteria/criteria.ts";
import { invalidRequest } from "../../../model/errors.ts";
import { type DSRequest, responseProperties } from "../../../model/request.ts";
import type { DSResponse } from "../../../model/response.ts";
import type { RequestContext, SqlContext } from "../../../model/server-code.ts";
import type { SqlTemplate } from "../../../model/sql-template.ts";
import { datetimeOf } from "../../../model/values/datetime.ts";
import { type DSRecord, getField, type Value } from "../../../model/values/value.ts";
import { itemsOf } from "./methods.ts";
import { TemplateString, type Term, toText } from "./term.ts";

export type Variable<C> = (context: C, args: readonly Term[]) => Term;

/** By name, or for the member of a Java object by both names: `rpc.userId` is `$rpc.userId` and `$rpc.getUserId()`. */
export type Variables<C> = { readonly [name: string]: Variable<C> };

/** What templates know of the source that they are written in. */
export interface TemplateSource {
  /** The keys that its foreign keys refer to. */
  masters(): readonly { readonly dataSource: string; readonly field: string }[];
  /** A value as the field's column holds it, which differs where it has a storage strategy. */
  stored(field: string, value: Value): Value;
}

/** Those that hold a value for each field. */
export const recordVariables = ["criteria", "advancedCriteria", "values", "oldValues"];

const userId: Variable<RequestContext> = ({ user }) => user?.id ?? null;
const now: Variable<RequestContext> = () => datetimeOf(Date.now());
const transactionStart: Variable<RequestContext> = ({ transactionDate }) => transactionDate;

function earlier(context: RequestContext, which: "first" | "last", args: readonly Term[]): DSResponse {
  const [dataSource, operationType] = args.map(toText);
  const isWanted = (request: DSRequest): boolean =>
    request.dataSource === (dataSource ?? request.dataSource) &&
    request.operationType === (operationType ?? request.operationType);
  const { requests } = context;
  const index = which === "first" ? requests.findIndex(isWanted) : requests.findLastIndex(isWanted);
  const response = index < 0 ? undefined : context.responses[index];
  if (response) return response;
  const wanted = `${operationType ?? "request"}${dataSource === undefined ? "" : ` on "${dataSource}"`}`;
  throw invalidRequest(
    `This operation takes a value from an earlier ${wanted}, and the queue has none.`,
    "invalidReference",
  );
}

function describe(response: DSResponse): Term {
  const properties = responseProperties.map((name) => [name, response[name] ?? null] as const);
  return new Map<string, Term>([...properties, ["data", response.records]]);
}

function masterId(context: RequestContext, { masters }: TemplateSource): Term {
  for (const [index, { dataSource, operationType }] of [...context.requests.entries()].reverse()) {
    const master = masters().find((one) => one.dataSource === dataSource);
    if (!master || (operationType !== "add" && operationType !== "update")) continue;
    const key = getField(context.responses[index]?.records[0] ?? {}, master.field);
    if (key !== undefined) return key;
    break;
  }
  throw invalidRequest(
    "This operation takes a key from an earlier add or update of its master, and there is none.",
    "invalidReference",
  );
}

/** A chained value is not in the request yet, so a rule that read the request would miss it. */
function requestWithoutReferences({ request }: RequestContext): DSRequest {
  const isChained = (criteria?: Criteria): boolean =>
    Boolean(criteria?.reference ?? criteria?.criteria?.some(isChained));
  if (Object.keys(request.references ?? {}).length === 0 && !isChained(request.criteria)) return request;
  throw invalidRequest(
    "This operation reads the request's own values, so it takes none from an earlier response.",
    "invalidReference",
  );
}

function criterionValues({ fieldName, value, criteria = [] }: Criteria): [string, Term][] {
  return fieldName !== undefined && value !== undefined ? [[fieldName, value]] : criteria.flatMap(criterionValues);
}

function advancedCriteria(context: RequestContext): Term {
  const { match = {}, criteria } = requestWithoutReferences(context);
  return new Map([...Object.entries(match), ...(criteria ? criterionValues(criteria) : [])].reverse());
}

/** For `requires` and declared values. */
export function requestVariables(source: TemplateSource): Variables<RequestContext> {
  return {
    userId,
    "rpc.userId": userId,
    "rpcManager.userId": userId,
    "dsRequest.userId": userId,
    "servletRequest.remoteUser": userId,
    "servletRequest.isUserInRole": ({ user }, [role = null]) => user?.roles?.includes(toText(role)) ?? false,
    "dsRequest.dataSourceName": ({ request }) => request.dataSource,
    "dsRequest.operationType": ({ request }) => request.operationType,
    "dsRequest.operationId": ({ request }) => request.operationId ?? null,
    currentDate: now,
    currentDateUTC: now,
    currentDateTime: now,
    currentDateTimeUTC: now,
    transactionDate: transactionStart,
    transactionDateUTC: transactionStart,
    transactionDateTime: transactionStart,
    transactionDateTimeUTC: transactionStart,
    criteria: (context): DSRecord => requestWithoutReferences(context).match ?? {},
    advancedCriteria,
    values: (context): DSRecord => requestWithoutReferences(context).values ?? {},
    oldValues: ({ request }): DSRecord => request.oldValues ?? {},
    masterId: (context) => masterId(context, source),
    "responseData.first": (context, args) => earlier(context, "first", args).records,
    "responseData.last": (context, args) => earlier(context, "last", args).records,
    "responses.first": (context, args) => describe(earlier(context, "first", args)),
    "responses.last": (context, args) => describe(earlier(context, "last", args)),
  };
}

const clause = (template: SqlTemplate): Term => new TemplateString([template]);
const namesOf = (args: readonly Term[]): string[] => args.flatMap(itemsOf).map(toText);

export function sqlVariables(source: TemplateSource): Variables<SqlContext> {
  return {
    ...requestVariables(source),
    criteria: ({ criteria }) => criteria,
    advancedCriteria: ({ criteria }) => criteria,
    values: ({ values }) => values,
    defaultSelectClause: (context) => clause(context.defaultSelectClause),
    defaultTableClause: (context) => clause(context.defaultTableClause),
    defaultWhereClause: (context) => clause(context.defaultWhereClause),
    defaultGroupClause: (context) => clause(context.defaultGroupClause),
    defaultOrderClause: (context) => clause(context.defaultOrderClause),
    defaultValuesClause: (context) => clause(context.defaultValuesClause),
    // The joins come with the table clause.
    defaultAnsiJoinClause: () => new TemplateString([]),
    defaultJoinWhereClause: () => new TemplateString(["true"]),
    "sql.partialWhere": (context, args) => clause(context.partialWhere(...namesOf(args))),
    "sql.whereWithout": (context, args) => clause(context.whereWithout(...namesOf(args))),
  };
}
