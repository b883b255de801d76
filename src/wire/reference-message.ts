import type { Reference as ReferenceMessage } from "../../gen/dsrpc/v1/criteria_pb.ts";
import { type Reference, responseProperties } from "../model/request.ts";
import { malformed, oneOf, refuseUnknownFields } from "./malformed.ts";

export function referenceToMessage(reference: Reference): ReferenceMessage {
  return {
    $typeName: "dsrpc.v1.Reference",
    request: reference.request,
    field: reference.field ?? "",
    record: reference.record,
    all: reference.all ?? false,
    property: reference.property ?? "",
  };
}

export function referenceFromMessage(message: ReferenceMessage, where: string): Reference {
  refuseUnknownFields(message, where);
  if (message.request === undefined) {
    throw malformed(`${where}.request`, "is required. Give the index of an earlier request, counted from 0.");
  }
  return {
    request: message.request,
    field: message.field || undefined,
    record: message.record,
    all: message.all || undefined,
    property: message.property ? oneOf(responseProperties, message.property, `${where}.property`) : undefined,
  };
}
