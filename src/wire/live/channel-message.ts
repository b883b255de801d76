import { timestampFromMs, timestampMs } from "@bufbuild/protobuf/wkt";
import type * as pb from "../../../gen/dsrpc/v1/channel_pb.ts";
import type { PublishRequest } from "../../../gen/dsrpc/v1/live_service_pb.ts";
import { type Channel, type ChannelMessage, channelOf, type Publication } from "../../model/live/channel.ts";
import { datetimeOf } from "../../model/values/datetime.ts";
import { malformed, refuseUnknownFields } from "../malformed.ts";
import { checkedValue, valueFromMessage, valueToMessage } from "../value-message.ts";

export function channelToMessage(channel: Channel | string): pb.Channel {
  const { name, readableOnlyBy = "", writableOnlyBy = "", tenant } = channelOf(channel);
  if (tenant !== undefined) throw new TypeError("Only server code can name a channel's tenant.");
  return { $typeName: "dsrpc.v1.Channel", name, readableOnlyBy, writableOnlyBy };
}

export function channelFromMessage(message: pb.Channel | undefined, where: string): Channel {
  if (!message) throw malformed(where, "is required.");
  refuseUnknownFields(message, where);
  return {
    name: message.name,
    readableOnlyBy: message.readableOnlyBy || undefined,
    writableOnlyBy: message.writableOnlyBy || undefined,
  };
}

export function publicationToMessage({ channels, messageId = "", data }: Publication): pb.Publication {
  return {
    $typeName: "dsrpc.v1.Publication",
    channels: channels.map(channelToMessage),
    messageId,
    data: valueToMessage(data),
  };
}

export function publicationFromMessage(message: pb.Publication | PublishRequest, where: string): Publication {
  refuseUnknownFields(message, where);
  return {
    channels: message.channels.map((channel, index) => channelFromMessage(channel, `${where}.channels[${index}]`)),
    messageId: message.messageId || undefined,
    data: checkedValue(message.data, `${where}.data`) ?? null,
  };
}

export function channelMessageToMessage(message: ChannelMessage): pb.ChannelMessage {
  return {
    $typeName: "dsrpc.v1.ChannelMessage",
    sequence: BigInt(message.sequence),
    messageId: message.messageId,
    sender: message.sender ?? "",
    createTime: timestampFromMs(Date.parse(message.createTime)),
    data: valueToMessage(message.data),
  };
}

export function pinToMessage(pin: ChannelMessage): pb.ChannelPin {
  return { ...channelMessageToMessage(pin), $typeName: "dsrpc.v1.ChannelPin" };
}

/** Reads a message or a pin. */
export function channelMessageFromMessage(message: pb.ChannelMessage | pb.ChannelPin): ChannelMessage {
  return {
    sequence: Number(message.sequence),
    messageId: message.messageId,
    sender: message.sender || undefined,
    createTime: datetimeOf(message.createTime ? timestampMs(message.createTime) : 0),
    data: message.data ? valueFromMessage(message.data, "A message's data") : null,
  };
}
