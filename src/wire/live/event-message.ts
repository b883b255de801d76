import type { Changes as ChangesMessage, Event } from "../../../gen/dsrpc/v1/live_event_pb.ts";
import type { Changes, LiveEvent } from "../../model/live/live-event.ts";
import { statusEnum } from "../enums.ts";
import { listOf, unlessEmpty } from "../lists.ts";
import type { RecordFormat } from "../queue-message.ts";
import { reasonFor } from "../result-message.ts";
import { recordsFromTable, recordsToTable } from "../table-message.ts";
import { recordToStruct } from "../value-message.ts";
import { channelMessageFromMessage, channelMessageToMessage, pinToMessage } from "./channel-message.ts";

export function eventToMessage(event: LiveEvent, format: RecordFormat): Event {
  const { subscriptionId, cursor = "" } = event;
  return { $typeName: "dsrpc.v1.Event", subscriptionId, cursor, kind: kindOf(event, format) };
}

function kindOf({ changes, message, pin, unpin, error }: LiveEvent, format: RecordFormat): Event["kind"] {
  if (changes) return { case: "changes", value: changesToMessage(changes, format) };
  if (message) return { case: "message", value: channelMessageToMessage(message) };
  if (pin) return { case: "pin", value: pinToMessage(pin) };
  if (unpin) return { case: "unpin", value: pinToMessage(unpin) };
  if (!error) return { case: undefined };
  const status = statusEnum.toNumber(error.status);
  const reason = reasonFor(error.status, error.reason) ?? "";
  return { case: "error", value: { $typeName: "dsrpc.v1.SubscriptionError", status, reason, message: error.message } };
}

export function eventFromMessage({ subscriptionId, cursor, kind }: Event): LiveEvent {
  const event = { subscriptionId, cursor: cursor || undefined };
  switch (kind.case) {
    case undefined:
      return event;
    case "changes":
      return { ...event, changes: changesFromMessage(kind.value) };
    case "error": {
      const status = statusEnum.required(kind.value.status, "An error's status");
      return { ...event, error: { status, reason: reasonFor(status, kind.value.reason), message: kind.value.message } };
    }
    default:
      return { ...event, [kind.case]: channelMessageFromMessage(kind.value) };
  }
}

function changesToMessage(changes: Changes, format: RecordFormat): ChangesMessage {
  const { upserted } = changes;
  return {
    $typeName: "dsrpc.v1.Changes",
    reset: changes.reset ?? false,
    keyFields: listOf(changes.keyFields),
    removed: changes.removed.map(recordToStruct),
    upserted: format === "records" ? upserted.map(recordToStruct) : [],
    table: format === "table" && upserted.length > 0 ? recordsToTable(upserted) : undefined,
    order: listOf(changes.order).map(recordToStruct),
    totalRows: changes.totalRows,
  };
}

function changesFromMessage(message: ChangesMessage): Changes {
  return {
    reset: message.reset || undefined,
    keyFields: message.reset ? message.keyFields : undefined,
    removed: message.removed,
    upserted: message.table ? recordsFromTable(message.table) : message.upserted,
    order: unlessEmpty(message.order),
    totalRows: message.totalRows,
  };
}
