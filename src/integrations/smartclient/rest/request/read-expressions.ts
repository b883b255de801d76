import type { Caller } from "../../../../model/caller.ts";
import { invalidRequest } from "../../../../model/errors.ts";
import { type DSRequest, type Reference, responseProperties } from "../../../../model/request.ts";
import { type DSRecord, setField, type Value } from "../../../../model/values/value.ts";
import type { VisibleSource } from "../visible-source.ts";

/** Where in its queue a request stands. */
export interface QueuePosition {
  readonly earlier: readonly DSRequest[];
  readonly caller: Caller;
  /** When the queue arrived, as a datetime value. */
  readonly now: string;
}

/** What `fieldValueExpressions` ask for: values that are known now, and values from earlier responses. */
export interface Expressions {
  readonly constants: DSRecord;
  readonly references: Record<string, Reference>;
}

const quoted = String.raw`\s*['"]([^'"]+)['"]\s*`;
const responsePattern = new RegExp(
  String.raw`^\$(responseData|responses)\.(first|last)(?:\((?:${quoted}(?:,${quoted})?)?\))?(?:\[(\d+)\])?\.(.+)$`,
);
const datePattern = /^\$(current|transaction)Date(UTC)?$/;

export function readExpressions(expressions: DSRecord, source: VisibleSource, position: QueuePosition): Expressions {
  const constants: DSRecord = {};
  const references: Record<string, Reference> = {};
  for (const [name, given] of Object.entries(expressions)) {
    const text = typeof given === "string" ? given.trim() : "";
    const fail = (problem: string): never => {
      throw invalidRequest(`The fieldValueExpression for "${name}" ${problem}`);
    };
    const field = source.fieldsByName.get(name);
    if (text === "$userId") setField<Value>(constants, name, position.caller.user?.id ?? fail("needs a user."));
    else if (datePattern.test(text)) setField<Value>(constants, name, nowAs(field?.type, position.now));
    else if (text === "$masterId") setField(references, name, masterId(field?.foreignKey, position, fail));
    else setField(references, name, earlierResponse(text, position, fail));
  }
  return { constants, references };
}

function nowAs(type: string | undefined, now: string): string {
  if (type === "date") return now.slice(0, 10);
  return type === "time" ? now.slice(11, -1) : now;
}

function masterId(
  foreignKey: string | undefined,
  { earlier }: QueuePosition,
  fail: (problem: string) => never,
): Reference {
  if (!foreignKey) return fail("is $masterId, which needs the field to have a foreignKey.");
  const request = earlier.findLastIndex(
    ({ dataSource, operationType }) =>
      foreignKey.startsWith(`${dataSource}.`) && (operationType === "add" || operationType === "update"),
  );
  const master = earlier[request] ?? fail(`is $masterId, but no earlier request of the queue saves ${foreignKey}.`);
  return { request, field: foreignKey.slice(master.dataSource.length + 1) };
}

function earlierResponse(text: string, { earlier }: QueuePosition, fail: (problem: string) => never): Reference {
  const [, root, which, dataSource, type, record, name] = responsePattern.exec(text) ?? [];
  if (name === undefined) {
    return fail("must be $masterId, $userId, $currentDate, $transactionDate, or like $responseData.last('order').id.");
  }
  const fits = (request: DSRequest): boolean =>
    request.dataSource === (dataSource ?? request.dataSource) &&
    request.operationType === (type ?? request.operationType);
  const request = which === "first" ? earlier.findIndex(fits) : earlier.findLastIndex(fits);
  if (request < 0) return fail("finds no such request earlier in the queue.");
  if (root === "responseData") return { request, field: name, record: record ? Number(record) : undefined };
  const property = responseProperties.find((known) => known === name);
  return property ? { request, property } : fail(`can use only these of a response: ${responseProperties.join(", ")}.`);
}
