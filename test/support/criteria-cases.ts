import { readFileSync } from "node:fs";
import type { Criteria, TextMatchStyle } from "../../src/model/criteria/criteria.ts";
import type { Subject } from "../../src/model/criteria/scope.ts";
import { convertValue } from "../../src/model/values/convert-value.ts";
import type { DSRecord } from "../../src/model/values/value.ts";

interface RecordedCase {
  id: string;
  criteria: DSRecord;
  textMatchStyle?: TextMatchStyle;
  strictSQLFiltering?: boolean;
  matches: number[] | null;
  doubt?: string;
  doubtIds?: number[];
}

export interface CriteriaCase {
  id: string;
  query: { criteria: Criteria } | { match: DSRecord; textMatchStyle: TextMatchStyle };
  strict: boolean;
  /** The ids that match, leaving out `disputed`, or what the refusal says. */
  expected: number[] | RegExp;
  disputed: number[];
}

export interface RelativeDateCase {
  id: string;
  value: string;
  rangePosition: "start" | "end" | null;
  base: string;
  timeZone: string;
  firstDayOfWeek: number;
  result: string;
  doubt?: string;
}

const load = (name: string) => JSON.parse(readFileSync(new URL(`../conformance/${name}`, import.meta.url), "utf8"));
const recorded: { fields: Subject[]; records: DSRecord[]; cases: RecordedCase[] } = load("criteria.json");

export const caseFields: Subject[] = recorded.fields.map((field) => ({ ...field, multiple: field.multiple ?? false }));

export const caseRecords: DSRecord[] = recorded.records.map((record) =>
  Object.fromEntries(caseFields.map((field) => [field.name, convertValue(record[field.name] ?? null, field)])),
);

/** What the recorded client let through and dsrpc refuses on purpose: a test of the criteria's JSON, and the message. */
const refusals: [criteria: RegExp, message: RegExp][] = [
  [/"nosuch"/, /nosuch/],
  [/"nosuchOperator"/, /unknown operator, "nosuchOperator"/],
  [/"operator":"(equals|notEqual|between|betweenInclusive|equalsField)"\}/, /has no value/],
  [/"operator":"(exists|notExists)"/, /does not take "fieldName"/],
  [/"regexp","value":"\("/, /bad regular expression/],
  [/"tags","operator":"equals","value":\[/, /not a list/],
  [/"qty","operator":"\w+","value":"(many)?"/, /does not suit the field/],
  [/"(active|due)","operator":"contains"/, /does not suit the field's type/],
];

/** For doubted cases in which the recorded client is no guide: the results that a user would expect. */
const ownResults: [criteria: RegExp, matches: (record: DSRecord) => boolean][] = [
  [/"regexp","value":""/, ({ name }) => name !== null],
  [/"price","operator":"endsWith"/, ({ price }) => String(price).endsWith(".5")],
  [/^\{"name":""\}$/, ({ name }) => name === ""],
  [/^\{"name":null\}$/, ({ name }) => name === null],
  [/"matchesPattern","value":null/, () => false],
  [/"name","operator":"equals","value":0/, () => false],
  [/"name","operator":"greaterThan","value":9/, ({ name }) => name !== null && String(name) > "9"],
  [/"qty","operator":"contains","value":0/, ({ qty }) => qty !== null && String(qty).includes("0")],
  [/true,"operator":"and".*"betweenInclusive","end":10/, ({ qty }) => qty !== null && Number(qty) <= 10],
  [/true,"operator":"not".*"betweenInclusive","end":10/, ({ qty }) => qty !== null && Number(qty) > 10],
];

export const criteriaCases: CriteriaCase[] = recorded.cases.map((recordedCase) => {
  const { id, criteria, textMatchStyle = "exact", matches, doubt, doubtIds = [] } = recordedCase;
  const json = JSON.stringify(criteria);
  const { _constructor, strictSQLFiltering, ...rest } = criteria;
  const own = doubt ? ownResults.find(([pattern]) => pattern.test(json))?.[1] : undefined;
  const disputed = own ? [] : doubtIds;
  const ids = own ? caseRecords.filter(own).map((record) => Number(record.id)) : (matches ?? []);
  return {
    id,
    query: "operator" in rest ? { criteria: rest as unknown as Criteria } : { match: criteria, textMatchStyle },
    strict: strictSQLFiltering === true,
    expected: refusals.find(([pattern]) => pattern.test(json))?.[1] ?? ids.filter((id) => !disputed.includes(id)),
    disputed,
  };
});

/** For the doubted cases: hours are elapsed time, months clamp, and only a whole day has a range position. */
const ownDates: Record<string, string> = {
  "rel-024": "2024-05-01T00:00:00.000Z",
  "rel-025": "2024-05-15T23:59:59.999Z",
  "rel-049": "2024-05-19T23:59:59.999Z",
  "rel-051": "2024-05-14T00:00:00.000Z",
  "rel-058": "2024-04-30T08:00:00.000Z",
  "rel-061": "2025-02-28T08:00:00.000Z",
  "rel-067": "2024-03-10T17:00:00.000Z",
  "rel-079": "2024-11-03T16:00:00.000Z",
  "rel-085": "2024-11-03T06:30:00.000Z",
  "rel-086": "2024-11-03T06:30:00.000Z",
};

/** Results are in microseconds, so the end of a period is .999999 where the recorded client has .999. */
export const relativeDateCases: RelativeDateCase[] = load("relative-dates.json").cases.map((each: RelativeDateCase) => {
  const result = (each.doubt && ownDates[each.id]) || each.result;
  return { ...each, result: result.replace("Z", /:59\.99\dZ/.test(result) ? "999Z" : "000Z") };
});
