import type { Children as ChildrenMessage, Include as IncludeMessage } from "../../gen/dsrpc/v1/request_pb.ts";
import type { Children, Include, RelationChoice } from "../model/request.ts";
import { criteriaFromMessage, criteriaToMessage } from "./criteria-message.ts";
import { listOf, unlessEmpty } from "./lists.ts";
import { refuseUnknownFields } from "./malformed.ts";
import { checkedRecord, recordToStruct } from "./value-message.ts";

export function includesToMessages(includes: readonly Include[] = []): IncludeMessage[] {
  return includes.map((include) => ({
    $typeName: "dsrpc.v1.Include",
    ...choiceToMessage(include),
    many: include.many,
    match: include.match && recordToStruct(include.match),
    criteria: include.criteria && criteriaToMessage(include.criteria),
    sortBy: listOf(include.sortBy),
    limit: include.limit,
    outputs: listOf(include.outputs),
    include: includesToMessages(include.include),
  }));
}

export function includesFromMessages(messages: readonly IncludeMessage[], owner: string): Include[] | undefined {
  return unlessEmpty(messages)?.map((message, index) => {
    const where = `${owner}.include[${index}]`;
    refuseUnknownFields(message, where);
    return {
      name: message.name,
      dataSource: message.dataSource || undefined,
      via: message.via || undefined,
      many: message.many,
      match: checkedRecord(message.match, `${where}.match`),
      criteria: message.criteria && criteriaFromMessage(message.criteria, `${where}.criteria`),
      sortBy: unlessEmpty(message.sortBy),
      limit: message.limit,
      outputs: unlessEmpty(message.outputs),
      include: includesFromMessages(message.include, where),
    };
  });
}

export function childrenToMessages(all: readonly Children[] = []): ChildrenMessage[] {
  return all.map((children) => ({
    $typeName: "dsrpc.v1.Children",
    ...choiceToMessage(children),
    records: children.records.map(recordToStruct),
    removeMissing: children.removeMissing ?? false,
  }));
}

export function childrenFromMessages(messages: readonly ChildrenMessage[], owner: string): Children[] | undefined {
  return unlessEmpty(messages)?.map((message, index) => {
    const where = `${owner}.children[${index}]`;
    refuseUnknownFields(message, where);
    return {
      name: message.name,
      dataSource: message.dataSource || undefined,
      via: message.via || undefined,
      records: message.records.map((record, at) => checkedRecord(record, `${where}.records[${at}]`) ?? {}),
      removeMissing: message.removeMissing,
    };
  });
}

function choiceToMessage({
  name,
  dataSource = "",
  via = "",
}: RelationChoice): Pick<IncludeMessage, "name" | "dataSource" | "via"> {
  return { name, dataSource, via };
}
