import type { ServerResponse } from "node:http";
import contentDisposition from "content-disposition";
import type { Engine } from "../../../engine/engine.ts";
import { CallError, type CallErrorCode } from "../../../model/errors.ts";
import { typeOfFile } from "../../../model/files/file-type.ts";
import type { Status } from "../../../model/response.ts";
import { getField } from "../../../model/values/value.ts";
import type { Feature, RouteCall } from "../../feature.ts";
import { endWith } from "../../http/send-reply.ts";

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
  endWith(response, request.method === "HEAD" ? new Uint8Array() : bytes);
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

/** Types that a browser shows but never runs. HTML, SVG and XML can hold scripts, so they are always downloads. */
const passive = /^(image\/(png|jpeg|gif|webp|avif|bmp)|audio\/[\w.-]+|video\/[\w.-]+|text\/plain|application\/pdf)$/;

/** Headers under which somebody's upload cannot act as a page of this server. */
function fileHeaders(name: string, type: string, show: boolean): Record<string, string> {
  const inline = show && passive.test(type);
  const plainName = name.toWellFormed().replace(/[\p{Cc}\\/]/gu, "_");
  return {
    "content-type": type === "text/plain" ? "text/plain; charset=utf-8" : type,
    "content-disposition": contentDisposition(plainName, { type: inline ? "inline" : "attachment" }),
    "x-content-type-options": "nosniff",
    // Browsers' PDF viewers do not start in a sandbox, and already keep a document away from the site.
    "content-security-policy":
      inline && type === "application/pdf"
        ? "script-src 'none'"
        : "sandbox; default-src 'none'; media-src 'self'; img-src 'self'",
    "cross-origin-resource-policy": "same-site",
    "cache-control": "private, no-store",
  };
}
