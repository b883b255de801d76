import type { ServerResponse } from "node:http";
import { type JsonValue, toJson } from "@bufbuild/protobuf";
import { endStreamToJson } from "@connectrpc/connect/protocol-connect";
import { ImportOptionsSchema, ImportResponseSchema } from "../../../../gen/dsrpc/v1/transfer_pb.ts";
import type { ImportProgress, ImportResult } from "../../../model/transfer/import-result.ts";
import { malformed } from "../../../wire/malformed.ts";
import { importFromMessage, importResultToMessage } from "../../../wire/transfer-message.ts";
import { importPath, messageFromQuery, progressMediaType } from "../../../wire/transfer-query.ts";
import { toConnectError } from "../../connect/to-connect-error.ts";
import type { NodeRequest, Route, ServerContext } from "../../feature.ts";
import { endWith } from "../../http/send-reply.ts";
import { CallerTransfers } from "./caller-transfers.ts";
import { queryOf } from "./query-of.ts";

const progressEveryMs = 200;

/** `POST /dsrpc/import`: the file as the body, and the fields of `ImportOptions` as parameters. */
export function uploadRoute(context: ServerContext): Route {
  const { log } = context;
  return {
    matches: (path, request) => path === importPath && request.method !== "GET",
    isLong: true,
    async handle({ request, response: either, identity, signal }) {
      const response = either as ServerResponse;
      const reportsProgress = request.headers.accept?.includes(progressMediaType) ?? false;
      const data = request.iterator({ destroyOnReturn: false });
      try {
        checkBody(request);
        const { options, size } = importFromMessage(messageFromQuery(ImportOptionsSchema, queryOf(request)));
        const stated = size ?? (Number(request.headers["content-length"]) || undefined);
        const onProgress = reportsProgress ? progressLines(response) : undefined;
        const transfers = new CallerTransfers(context, identity, signal.real);
        const result = await transfers.import({ options, size: stated, data, onProgress });
        if (reportsProgress) endWith(beginLines(response), Buffer.from(JSON.stringify({ result: resultJson(result) })));
        else sendResult(response, result);
      } catch (error) {
        // The rest is read and dropped, or a caller who is still sending would not get to see the refusal.
        data.return?.().then(
          () => request.resume(),
          () => {},
        );
        if (!response.headersSent) throw error;
        response.end(JSON.stringify(endStreamToJson(new Headers(), toConnectError(error, signal, log), undefined)));
      }
    },
  };
}

function checkBody({ method, headers }: NodeRequest): void {
  if (method !== "POST") throw malformed("An import", "must be a POST.");
  if (
    /^multipart\//i.test(headers["content-type"] ?? "") ||
    (headers["content-encoding"] ?? "identity") !== "identity"
  ) {
    throw malformed("The body", "must be the file itself, neither in a form nor compressed.");
  }
}

function progressLines(response: ServerResponse): (progress: ImportProgress) => void {
  let last = 0;
  return (progress) => {
    if (Date.now() - last < progressEveryMs) return;
    last = Date.now();
    beginLines(response).write(`${JSON.stringify({ progress })}\n`);
  };
}

function beginLines(response: ServerResponse): ServerResponse {
  if (!response.headersSent) response.writeHead(200, { "content-type": progressMediaType, "x-accel-buffering": "no" });
  return response;
}

/** Rows that kept the file from being saved get a status by which a script notices. */
function sendResult(response: ServerResponse, result: ImportResult): void {
  const status = !result.saved && result.rejected.length > 0 ? 422 : 200;
  response.writeHead(status, { "content-type": "application/json" });
  endWith(response, Buffer.from(JSON.stringify(resultJson(result))));
}

function resultJson(result: ImportResult): JsonValue {
  return toJson(ImportResponseSchema, importResultToMessage(result), { alwaysEmitImplicit: true });
}
