import type { Summary as SummaryMessage } from "../../gen/dsrpc/v1/criteria_pb.ts";
import { type Summary, summaryFunctions } from "../model/request.ts";
import { oneOf, refuseUnknownFields } from "./malformed.ts";

export function summariesToMessages(summaries: readonly Summary[] = []): SummaryMessage[] {
  return summaries.map((summary) => ({
    $typeName: "dsrpc.v1.Summary",
    field: summary.field ?? "",
    function: summary.function,
    as: summary.as ?? "",
  }));
}

export function summariesFromMessages(messages: readonly SummaryMessage[], owner: string): Summary[] | undefined {
  if (messages.length === 0) return undefined;
  return messages.map((message, index) => {
    const where = `${owner}.summaries[${index}]`;
    refuseUnknownFields(message, where);
    return {
      field: message.field || undefined,
      function: oneOf(summaryFunctions, message.function, `${where}.function`),
      as: message.as || undefined,
    };
  });
}
