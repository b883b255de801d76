import type { ServerResponse } from "node:http";
import type { Engine } from "../../../engine/engine.ts";
import { typeOfFile } from "../../../engine/plan/file-values.ts";
import { CallError, type CallErrorCode } from "../../../model/errors.ts";
import type { Status } from "../../../model/response.ts";
import { getField } from "../../../model/values/value.ts";
import type { Feature, RouteCall } from "../../feature.ts";
import { fileHeaders } from "./file-headers.ts";

const address = /^\/files\/(download|view)\/([^/]+)\/([^/]+)\/(.+)$/;

const codes: Partial<Record<Status, CallErrorCode>> = {
  loginRequired: "unauthenticated",
  authorizationFailure: "permission_denied",
  invalidRequest: "not_found",
};

/** `GET /files/download/SOURCE/FIELD/KEY`, and `view` in its place. A composite key has a segment for each part. */
export const filesFeature: Feature = ({ engine }) => ({
  routes: [
    {
      matches: (path, { method }) => (method === "GET" || method === "HEAD") && address.test(path),
      handle: (call) => sendFile(engine, call),
    },
  ],
});

async function sendFile(engine: Engine, { request, response, identity, signal }: RouteCall): Promise<void> {
  const [, , manner, dataSource = "", fieldName = "", ...key] = segments(request.url ?? "");
  const source = engine.catalog.sources.get(dataSource);
  const field = source?.fieldsByName.get(fieldName);
  // One answer for all that is missing or hidden, so that the two cannot be told apart.
  const missing = new CallError("not_found", "There is no such file.");
  if (!source || field?.type !== "binary" || field.multiple || key.length !== source.primaryKey.length) throw missing;

  const { caller } = identity;
  const file = field.file ?? { types: [] };
  const known = engine.describe([dataSource], caller).dataSources[0]?.fields;
  const nameField = known?.find(({ name, canView }) => canView && name === file.name?.name)?.name;
  const match = Object.fromEntries(source.primaryKey.map(({ name }, at) => [name, key[at] ?? ""]));
  const outputs = nameField ? [fieldName, nameField] : [fieldName];
  const fetch = { dataSource, operationType: "fetch", match, textMatchStyle: "exactCase", outputs, endRow: 1 } as const;
  const { queueStatus, responses } = await engine.execute({ requests: [fetch] }, caller, signal);
  if (queueStatus !== "success") {
    const code = codes[queueStatus] ?? "unknown";
    const { message = "", reason = queueStatus } = responses[0] ?? {};
    throw code === "not_found" ? missing : new CallError(code, message, { reason });
  }

  const record = responses[0]?.records[0] ?? {};
  const content = getField(record, fieldName);
  if (typeof content !== "string") throw missing;
  const name = nameField ? getField(record, nameField) : undefined;
  const bytes = Buffer.from(content, "base64");
  const headers = fileHeaders(
    typeof name === "string" && name ? name : fieldName,
    typeOfFile(file, name),
    manner === "view",
  );
  (response as ServerResponse).writeHead(200, { ...headers, "content-length": bytes.length });
  response.end(request.method === "HEAD" ? "" : bytes);
}

function segments(url: string): string[] {
  try {
    return url.replace(/\?.*/s, "").split("/").map(decodeURIComponent);
  } catch {
    throw new CallError("invalid_argument", "The address has a % that is not part of an escape.", {
      reason: "malformedMessage",
    });
  }
}
