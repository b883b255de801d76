import type { Subscription as SubscriptionMessage } from "../../../gen/dsrpc/v1/live_event_pb.ts";
import type { PollRequest, SubscribeRequest } from "../../../gen/dsrpc/v1/live_service_pb.ts";
import { OperationType } from "../../../gen/dsrpc/v1/operation_pb.ts";
import type { Subscription, Subscriptions } from "../../model/live/subscription.ts";
import { recordFormatEnum } from "../enums.ts";
import { malformed, refuseUnknownFields } from "../malformed.ts";
import type { RecordFormat } from "../queue-message.ts";
import { requestFromMessage, requestToMessage } from "../request-message.ts";
import { channelFromMessage, channelToMessage } from "./channel-message.ts";

/** The fields that `Subscribe` and `Poll` share. */
export function subscriptionsToMessage(
  { instanceId = "", subscriptions, timeZone = "", firstDayOfWeek = 0 }: Subscriptions,
  recordFormat?: RecordFormat,
): Omit<SubscribeRequest, "$typeName" | "$unknown"> {
  return {
    instanceId,
    subscriptions: subscriptions.map(subscriptionToMessage),
    timeZone,
    firstDayOfWeek,
    recordFormat: recordFormatEnum.toNumber(recordFormat),
  };
}

function subscriptionToMessage(subscription: Subscription): SubscriptionMessage {
  const common = {
    $typeName: "dsrpc.v1.Subscription",
    id: subscription.id,
    cursor: subscription.cursor ?? "",
  } as const;
  if ("watch" in subscription) {
    const { watch } = subscription;
    const value = requestToMessage({ ...watch, operationType: watch.operationType ?? "fetch" });
    return { ...common, target: { case: "watch", value }, last: 0 };
  }
  const value = channelToMessage(subscription.channel);
  return { ...common, target: { case: "channel", value }, last: subscription.last ?? 0 };
}

/** A subscription that cannot be read is left out and handed to `onFault`, so that the others can run. */
export function subscriptionsFromMessage(
  message: SubscribeRequest | PollRequest,
  onFault: (id: string, error: unknown) => void,
): Subscriptions {
  refuseUnknownFields(message, "The request");
  const subscriptions = message.subscriptions.flatMap((subscription, index) => {
    try {
      return [subscriptionFromMessage(subscription, `subscriptions[${index}]`)];
    } catch (error) {
      onFault(subscription.id, error);
      return [];
    }
  });
  return {
    instanceId: message.instanceId || undefined,
    subscriptions,
    timeZone: message.timeZone || undefined,
    firstDayOfWeek: message.firstDayOfWeek || undefined,
  };
}

function subscriptionFromMessage(message: SubscriptionMessage, where: string): Subscription {
  refuseUnknownFields(message, where);
  const { id, target, last } = message;
  const cursor = message.cursor || undefined;
  if (target.case === "channel") {
    return { id, cursor, channel: channelFromMessage(target.value, `${where}.channel`), last: last || undefined };
  }
  if (target.case !== "watch") throw malformed(where, "needs a watch or a channel.");
  if (last > 0) throw malformed(`${where}.last`, "is for channels. To limit a watch, give it an endRow.");
  const operationType = target.value.operationType || OperationType.FETCH;
  return { id, cursor, watch: requestFromMessage({ ...target.value, operationType }, `${where}.watch`) };
}
