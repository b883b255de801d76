import { randomUUID } from "node:crypto";
import { headers, type Msg } from "@nats-io/transport-node";
import { datetimeOf } from "../../model/values/datetime.ts";
import { maxNesting, nestsTooDeep } from "../../model/values/nests-too-deep.ts";
import type { Value } from "../../model/values/value.ts";
import type { LiveContext } from "../live-context.ts";
import type { AuthorizedChannel } from "./channel-rules.ts";
import { ConfirmedConnection } from "./nats-connection.ts";
import type { BusMessage, TransientBus } from "./transient-bus.ts";

const idHeader = "Dsrpc-Message-Id";
const senderHeader = "Dsrpc-Sender";
const originHeader = "Dsrpc-Origin";
const maxDepth = 100;

/** Carries transient channels over NATS, in a form that other programs can send and read: the data's JSON. */
export async function openNatsBus(url: string, { log, runtime }: LiveContext): Promise<TransientBus> {
  const connection = await ConfirmedConnection.open(url, log);
  return {
    async send(channel, { messageId, sender, origin, data }) {
      const fields = headers();
      fields.set(idHeader, encodeURIComponent(messageId));
      if (sender !== undefined) fields.set(senderHeader, encodeURIComponent(sender));
      if (origin !== undefined) fields.set(originHeader, origin);
      await connection.publish(subjectOf(channel), JSON.stringify(data), fields);
    },
    listen(channel, onMessage, onRefused) {
      const receive = (message: Msg): void => {
        try {
          if (message.data.length > runtime().limits.maxMessageBytes) throw new Error("It is over maxMessageBytes");
          onMessage(messageOf(message));
        } catch (cause) {
          log.warn({ err: cause, channel: channel.name }, "A message from NATS was dropped");
        }
      };
      return connection.subscribe(subjectOf(channel), receive, onRefused);
    },
    wake() {},
    close: () => connection.close(),
  };
}

/** Wildcards, spaces and stray dots in a name are escaped, so that each name maps to a subject of its own. */
function subjectOf({ name, tenant, key, readableOnlyBy, writableOnlyBy }: AuthorizedChannel): string {
  if (readableOnlyBy || writableOnlyBy) return `dsrpc-restricted.${key}`;
  const escaped = (text: string): string => Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&");
  const prefix = tenant ? `dsrpc-tenant.${tenant.replace(/[^\w:-]/gu, escaped)}` : "dsrpc";
  return `${prefix}.${name.replace(/[^\w:.-]|^\.|\.$|(?<=\.)\./gu, escaped)}`;
}

function messageOf(message: Msg): BusMessage {
  const header = (name: string): string => decodeURIComponent(message.headers?.get(name) ?? "");
  const data = dataOf(message.string());
  if (nestsTooDeep(data, maxNesting - maxDepth)) throw new Error(`It nests more than ${maxDepth} deep`);
  return {
    sequence: 0,
    messageId: header(idHeader) || randomUUID(),
    sender: header(senderHeader) || undefined,
    origin: header(originHeader) || undefined,
    createTime: datetimeOf(Date.now()),
    data,
  };
}

/** What is not JSON arrives as text. */
function dataOf(text: string): Value {
  try {
    return JSON.parse(text, (_, value) =>
      typeof value === "number" && !Number.isFinite(value) ? String(value) : value,
    );
  } catch {
    return text;
  }
}
