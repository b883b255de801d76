import { once } from "node:events";
import type { ServerResponse } from "node:http";
import { create } from "@bufbuild/protobuf";
import { DSRequestSchema } from "../../../../gen/dsrpc/v1/request_pb.ts";
import { ExportRequestSchema } from "../../../../gen/dsrpc/v1/transfer_pb.ts";
import { type FileFormat, mediaTypes } from "../../../model/transfer/file-format.ts";
import { exportFromMessage } from "../../../wire/transfer-message.ts";
import { exportPath, messageFromQuery } from "../../../wire/transfer-query.ts";
import type { Route, ServerContext } from "../../feature.ts";
import { breakOff } from "../../http/send-reply.ts";
import { CallerTransfers } from "./caller-transfers.ts";
import { queryOf } from "./query-of.ts";

/** `GET /dsrpc/export`: the fields of an `ExportRequest` as parameters, and `dataSource` as short for a whole fetch. */
export function downloadRoute(context: ServerContext): Route {
  return {
    matches: (path, request) => path === exportPath && request.method === "GET",
    isLong: true,
    async handle({ request, response: either, identity, signal }) {
      const response = either as ServerResponse;
      const query = queryOf(request);
      const dataSource = query.get("dataSource");
      query.delete("dataSource");
      const message = messageFromQuery(ExportRequestSchema, query);
      if (dataSource !== null) message.fetch = { ...(message.fetch ?? create(DSRequestSchema)), dataSource };
      const { fetch, options } = exportFromMessage(message);

      // The headers wait for the first rows, so that most failures still get a status of their own.
      const begin = (): void => {
        if (!response.headersSent) response.writeHead(200, headersFor(fetch.dataSource, options.format));
      };
      try {
        for await (const { data } of new CallerTransfers(context, identity, signal.real).export(fetch, options)) {
          begin();
          if (response.write(data)) continue;
          const stalled = setTimeout(() => breakOff(response), context.limits.transferIdleMs);
          await once(response, "drain", { signal: signal.real }).finally(() => clearTimeout(stalled));
        }
      } catch (error) {
        if (response.headersSent) breakOff(response);
        throw error;
      }
      begin();
      response.end();
    },
  };
}

function headersFor(id: string, format: FileFormat): Record<string, string> {
  const name = `${id.replace(/[^\p{L}\p{N}_-]+/gu, "_")}.${format}`;
  const plain = name.replace(/[^\w.-]/g, "_");
  return {
    "content-type": mediaTypes[format],
    "content-disposition": `attachment; filename="${plain}"; filename*=UTF-8''${encodeURIComponent(name)}`,
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
    "x-accel-buffering": "no",
  };
}
