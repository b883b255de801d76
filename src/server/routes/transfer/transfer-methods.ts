import type { ServiceImpl } from "@connectrpc/connect";
import type { DataService } from "../../../../gen/dsrpc/v1/data_service_pb.ts";
import type { ImportRequest } from "../../../../gen/dsrpc/v1/transfer_pb.ts";
import { malformed, refuseUnknownFields } from "../../../wire/malformed.ts";
import { exportFromMessage, importFromMessage, importResultToMessage } from "../../../wire/transfer-message.ts";
import { identityOf } from "../../auth/identify-callers.ts";
import type { ServerContext } from "../../feature.ts";
import { CallerTransfers } from "./caller-transfers.ts";

/** The streaming methods of `DataService`. */
export function transferMethods(server: ServerContext): Pick<ServiceImpl<typeof DataService>, "export" | "import"> {
  return {
    async *export(message, context) {
      const { fetch, options } = exportFromMessage(message);
      yield* new CallerTransfers(server, identityOf(context), context.signal).export(fetch, options);
    },
    async import(messages, context) {
      const iterator = messages[Symbol.asyncIterator]();
      const first: ImportRequest | undefined = (await iterator.next()).value;
      if (!first?.options) throw malformed("The first message", "must have options.");
      const call = { ...importFromMessage(first.options), data: dataOf(first, iterator) };
      return importResultToMessage(await new CallerTransfers(server, identityOf(context), context.signal).import(call));
    },
  };
}

async function* dataOf(first: ImportRequest, rest: AsyncIterator<ImportRequest>): AsyncIterable<Uint8Array> {
  for (let message: ImportRequest | undefined = first; message; message = (await rest.next()).value) {
    refuseUnknownFields(message, "The import");
    if (message.options && message !== first) throw malformed("Only the first message", "may have options.");
    yield message.data;
  }
}
