import type { SourceDescription } from "../model/description.ts";
import type { DSRequest } from "../model/request.ts";
import type { DSResponse, FieldError } from "../model/response.ts";
import type { Fetch } from "./calls/batch-fetches.ts";
import type { Core } from "./calls/core.ts";
import { iterate } from "./calls/iterate.ts";
import { localErrors } from "./calls/validate-locally.ts";
import type { CallOptions } from "./client-options.ts";
import { RequestFailedError } from "./errors.ts";
import type { LiveConnection } from "./live/live-connection.ts";
import { createWatch } from "./live/watch.ts";
import type { Queues } from "./queue/queues.ts";
import { buildRequest, type Parts } from "./requests/build-request.ts";
import { bindMethods, type Method } from "./requests/methods.ts";
import type { Source, SourceHandle } from "./source.ts";

export interface SourceContext {
  readonly core: Core;
  readonly queues: Queues;
  readonly live: LiveConnection;
  /** Always asks the server. */
  readonly fetch: Fetch;
  readonly cachedFetch: Fetch;
}

const contexts = new WeakMap<object, SourceContext>();

/** Gives result sets, imports and exports a source's internals. They are not methods, so bundlers can drop them. */
export function contextOf(source: SourceHandle): SourceContext {
  const context = contexts.get(source);
  if (!context) throw new TypeError("Give a source of a client, such as db.order.");
  return context;
}

export function createSource(context: SourceContext, description: SourceDescription): Source {
  const { core, queues, live } = context;

  const read = async (method: Method, parts: Parts): Promise<unknown> => {
    const [options, rest] = splitOptions(parts);
    const request = buildRequest(core, description, "fetch", rest);
    return method.read(await core.track(succeeded(request, context.cachedFetch(request, options))));
  };
  const run = (method: Method, parts: Parts): Promise<unknown> => {
    if (method.type === "fetch" && !queues.isBuilding) return read(method, parts);
    const [options, { idempotencyKey, ...rest }] = splitOptions(parts);
    const call = { ...options, idempotencyKey: idempotencyKey as string | undefined };
    return queues.run((_, draft) => draft.add(description, method, rest), call);
  };

  const source = {
    ...bindMethods(run),
    description,
    iterate({ pageSize, ...parts }: Parts = {}) {
      const [options, rest] = splitOptions(parts);
      if ("startRow" in rest || "endRow" in rest) throw new TypeError("iterate takes no range. Use fetch, or break.");
      const request = buildRequest(core, description, "fetch", rest);
      return iterate(context.fetch, request, { ...options, pageSize: pageSize as number | undefined }, (page) =>
        core.track(page),
      );
    },
    watch: (parts: Parts = {}) => createWatch(core, live, buildRequest(core, description, "fetch", parts)),
    async validate(values: unknown, parts: Parts = {}) {
      const [options, rest] = splitOptions(parts);
      return core.track(validate(context, buildRequest(core, description, "validate", { ...rest, values }), options));
    },
  };
  contexts.set(source, context);
  return source as unknown as Source;
}

export async function succeeded(request: DSRequest, answer: Promise<DSResponse>): Promise<DSResponse> {
  const response = await answer;
  if (response.status !== "success") throw new RequestFailedError(request, [response], 0);
  return response;
}

function splitOptions({ signal, timeoutMs, onTimings, ...rest }: Parts): [CallOptions, Parts] {
  return [{ signal, timeoutMs, onTimings } as CallOptions, rest];
}

async function validate(
  { core, fetch }: SourceContext,
  request: DSRequest,
  options: CallOptions,
): Promise<FieldError[]> {
  const response = await fetch(request, options);
  const { status, errors = [] } = response;
  if (status !== "success" && status !== "validationError") throw new RequestFailedError(request, [response], 0);
  // The server skips the validators that are clientOnly.
  const local = localErrors(core, { ...request, operationType: "update" });
  return [...errors, ...local.filter(({ field }) => !errors.some((error) => error.field === field))];
}
