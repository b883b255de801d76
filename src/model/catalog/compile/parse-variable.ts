import type { Place } from "../../descriptor/place.ts";
import { didYouMean } from "../../nearest-name.ts";
import { operationTypes, responseProperties } from "../../request.ts";
import type { DeclaredValue } from "../../server-code.ts";
import { callerVariable } from "../caller-variables.ts";
import type { Field } from "../field.ts";
import type { Variable } from "../operation.ts";
import { type Compilation, findField, type SourceDraft } from "./draft.ts";

/** The field that a declared value is for. */
export interface VariableSite {
  readonly owner: SourceDraft;
  readonly field: Field;
  readonly compilation: Compilation;
}

const plainVariables = ["currentDate", "transactionDate"] as const;
const variableNames = [
  "userId",
  "tenantId",
  "claims.NAME",
  ...plainVariables,
  "masterId",
  "responseData",
  "responses",
].map((name) => `$${name}`);

const quoted = (group: string): string => String.raw`\s*['"](?<${group}>[^'"]+)['"]\s*`;
const responsePattern = new RegExp(
  String.raw`^\$(?<root>responseData|responses)\.(?<which>first|last)` +
    String.raw`(?:\((?:${quoted("dataSource")}(?:,${quoted("operation")})?)?\))?` +
    String.raw`(?:\[(?<record>\d+)\])?\.(?<name>.+)$`,
);

export function parseVariable(value: DeclaredValue, place: Place, site: VariableSite): Variable | undefined {
  if (typeof value === "function") return { kind: "function", compute: value };
  if (typeof value !== "string" || !value.startsWith("$")) return { kind: "constant", value };
  if (value.startsWith("$$")) return { kind: "constant", value: value.slice(1) };
  if (value === "$masterId") return masterId(place, site);
  if (/^\$(responseData|responses)\b/.test(value)) return response(value, place, site.compilation);
  const ofCaller = callerVariable(value);
  if (ofCaller) return ofCaller;
  const kind = plainVariables.find((name) => value === `$${name}`);
  if (kind) return { kind };
  const hint = didYouMean(value, variableNames) || " Write $$ for a constant that begins with a dollar sign.";
  return place.report(`names "${value}", which is not a variable.${hint}`);
}

function masterId(place: Place, { owner, field }: VariableSite): Variable | undefined {
  const own = owner.source.parents.filter(({ childFields }) => childFields.includes(field));
  const relations = own.length > 0 ? own : owner.source.parents;
  if (relations.length > 0 || owner.unconfirmed) return { kind: "masterId", relations };
  return place.report(`is $masterId, which needs "${owner.source.id}" to have a foreign key.`);
}

function response(text: string, place: Place, compilation: Compilation): Variable | undefined {
  const { root, which, dataSource, operation, record, name } = responsePattern.exec(text)?.groups ?? {};
  if (name === undefined || (root === "responses" && record !== undefined)) {
    return place.report("must look like $responseData.last('order', 'add').id or $responses.first('order').totalRows.");
  }
  const source = dataSource === undefined ? undefined : compilation.findSource(dataSource, place);
  const operationType = operationTypes.find((type) => type === operation);
  if (operation && !operationType) place.reportUnknown(operation, "an operation type", operationTypes);
  const selection = {
    kind: "response",
    which: which === "first" ? "first" : "last",
    dataSource,
    operationType,
  } as const;

  if (root === "responses") {
    const property = responseProperties.find((known) => known === name);
    return property
      ? { ...selection, property }
      : place.reportUnknown(name, "a property of a response", responseProperties);
  }
  // A fetch can name its summaries freely, and a custom operation can return anything.
  if (source && operationType && operationType !== "fetch" && operationType !== "custom")
    findField(source, name, place);
  return { ...selection, record: record === undefined ? undefined : Number(record), field: name };
}
