import type { Criteria as CriteriaMessage, Subquery as SubqueryMessage } from "../../gen/dsrpc/v1/criteria_pb.ts";
import type { Criteria, Subquery } from "../model/criteria/criteria.ts";
import { listOf, unlessEmpty } from "./lists.ts";
import { refuseUnknownFields } from "./malformed.ts";
import { referenceFromMessage, referenceToMessage } from "./reference-message.ts";
import { summariesFromMessages, summariesToMessages } from "./summary-message.ts";
import { checkedValue, optionalValueToMessage } from "./value-message.ts";

const logicalOperators = new Set(["and", "or", "not"]);

export function criteriaToMessage(criteria: Criteria): CriteriaMessage {
  return {
    $typeName: "dsrpc.v1.Criteria",
    fieldName: criteria.fieldName ?? "",
    operator: criteria.operator ?? "",
    value: optionalValueToMessage(criteria.value),
    start: optionalValueToMessage(criteria.start),
    end: optionalValueToMessage(criteria.end),
    criteria: criteria.criteria?.map(criteriaToMessage) ?? [],
    reference: criteria.reference && referenceToMessage(criteria.reference),
    fieldQuery: criteria.fieldQuery && subqueryToMessage(criteria.fieldQuery),
    valueQuery: criteria.valueQuery && subqueryToMessage(criteria.valueQuery),
  };
}

export function criteriaFromMessage(message: CriteriaMessage, where: string): Criteria {
  refuseUnknownFields(message, where);
  const operands = message.criteria.map((operand, index) =>
    criteriaFromMessage(operand, `${where}.criteria[${index}]`),
  );
  return {
    operator: message.operator,
    fieldName: message.fieldName || undefined,
    value: checkedValue(message.value, `${where}.value`),
    start: checkedValue(message.start, `${where}.start`),
    end: checkedValue(message.end, `${where}.end`),
    criteria: logicalOperators.has(message.operator) ? operands : unlessEmpty(operands),
    reference: message.reference && referenceFromMessage(message.reference, `${where}.reference`),
    fieldQuery: message.fieldQuery && subqueryFromMessage(message.fieldQuery, `${where}.fieldQuery`),
    valueQuery: message.valueQuery && subqueryFromMessage(message.valueQuery, `${where}.valueQuery`),
  };
}

function subqueryToMessage(subquery: Subquery): SubqueryMessage {
  return {
    $typeName: "dsrpc.v1.Subquery",
    dataSource: subquery.dataSource,
    criteria: subquery.criteria && criteriaToMessage(subquery.criteria),
    queryOutput: subquery.queryOutput ?? "",
    summaries: summariesToMessages(subquery.summaries),
    groupBy: listOf(subquery.groupBy),
    sortBy: listOf(subquery.sortBy),
    queryFk: subquery.queryFK ?? "",
  };
}

function subqueryFromMessage(message: SubqueryMessage, where: string): Subquery {
  refuseUnknownFields(message, where);
  return {
    dataSource: message.dataSource,
    criteria: message.criteria && criteriaFromMessage(message.criteria, `${where}.criteria`),
    queryOutput: message.queryOutput || undefined,
    summaries: summariesFromMessages(message.summaries, where),
    groupBy: unlessEmpty(message.groupBy),
    sortBy: unlessEmpty(message.sortBy),
    queryFK: message.queryFk || undefined,
  };
}
