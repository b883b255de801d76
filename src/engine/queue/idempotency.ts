import type { DataSource } from "../../model/catalog/catalog.ts";
import { mainDatabase, storeKeyOf } from "../../model/catalog/store-key.ts";
import { CallError } from "../../model/errors.ts";
import type { DSRequest } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import { type DSRecord, setField } from "../../model/values/value.ts";
import type { Call } from "../call/call.ts";
import { keepResponse } from "../steps/keep-response.ts";
import { joinsTransaction, type Step, writes } from "../steps/step.ts";
import type { ReplyKey, StoredReply } from "../store.ts";

/** The key under which the queue's reply is kept. Throws where a repeat could not be kept from saving twice. */
export function replyKey(call: Call, steps: readonly Step[]): ReplyKey | undefined {
  const { queue, caller, runtime } = call;
  if (!queue.idempotencyKey) return undefined;
  const saves = steps.filter(writes);
  const obstacle = obstacleTo(call, saves);
  if (obstacle && (saves.length > 0 || queue.publish?.length))
    throw new CallError("failed_precondition", `idempotencyKey cannot be honoured: ${obstacle}.`, {
      reason: "idempotencyUnsupported",
    });
  if (obstacle) return undefined;

  const { user, isServer = false } = caller;
  const roles = user?.roles?.toSorted() ?? [];
  return {
    name: JSON.stringify([isServer, user?.tenant, user?.id, queue.idempotencyKey]),
    queue: JSON.stringify(
      canonical({ ...queue, requests: queue.requests.map((request) => withoutSecrets(call, request)) }),
    ),
    rights: JSON.stringify(runtime.rowSecurity ? canonical([roles, runtime.rowSecurity.rightsOf(caller)]) : roles),
  };
}

function obstacleTo({ queue, runtime }: Call, saves: readonly Step[]): string | undefined {
  if (!runtime.store.keepsReplies) return "the server has no dsrpc schema to keep it in";
  if (queue.transaction === "none" || !saves.every(joinsTransaction)) return "the queue writes outside its transaction";
  const elsewhere = saves.find(({ resolved }) => storeKeyOf(resolved.source) !== mainDatabase)?.resolved.source;
  return elsewhere && `it is kept in the main database, and "${elsewhere.id}" is not`;
}

export function replay(call: Call, { result, sameQueue, sameRights }: StoredReply): readonly DSResponse[] {
  if (!sameQueue)
    throw new CallError("invalid_argument", "This idempotencyKey was already used with another queue.", {
      reason: "idempotencyKeyReused",
    });
  if (sameRights) return result.responses.map((response, at) => keepReplayed(call, response, at));
  // The queue must not run again, but its records were chosen for rights that the caller no longer has.
  const message = "This was saved earlier. Your rights have changed since, so fetch the records again.";
  return result.responses.map(({ status, requestId }) => ({
    status,
    requestId,
    message,
    records: [],
    invalidateCache: true,
  }));
}

/** A page without its rows would be taken for an empty one, and a refusal for a queue that saved nothing. */
function keepReplayed(call: Call, response: DSResponse, at: number): DSResponse {
  const kept = keepResponse(call, response, false);
  if (kept === response || call.queue.requests[at]?.operationType !== "fetch") return kept;
  const message = `This was saved earlier, but what request ${at} fetched does not fit in the limit maxMemoryBytes now.`;
  throw new CallError("unknown", `${message} Repeat it later, or fetch that again.`, { reason: "outcomeUnknown" });
}

/** The queue's digest is stored, and a quick hash of a password can be reversed by guessing. */
function withoutSecrets({ runtime: { catalog } }: Call, request: DSRequest): DSRequest {
  const source = catalog.sources.get(request.dataSource);
  const masked = (record: DSRecord | undefined, owner: DataSource | undefined): DSRecord | undefined => {
    const secrets = owner?.fields.filter(({ hash }) => hash) ?? [];
    if (secrets.length === 0) return record;
    const values = { ...record };
    for (const { name } of secrets) if (Object.hasOwn(values, name)) setField(values, name, true);
    return values;
  };
  const values = masked(request.values, source);
  const children = request.children?.map((list) => {
    const child = list.dataSource
      ? catalog.sources.get(list.dataSource)
      : source?.relations.get(list.name)?.relation.child;
    return { ...list, records: list.records.map((record) => masked(record, child) ?? record) };
  });
  return values === request.values && !children ? request : { ...request, values, children };
}

/**
 * A copy with its keys sorted. Protobuf keeps no order among a map's keys, so a repeat may bring them in another. As a
 * replacer of `JSON.stringify`, this took a ninth of an order's call.
 */
function canonical(given: unknown): unknown {
  const value = hasToJson(given) ? given.toJSON() : given;
  if (typeof value === "bigint") return String(value);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map(canonical);
  const record = value as Record<string, unknown>;
  const sorted: Record<string, unknown> = {};
  const names = Object.keys(record).filter((name) => record[name] !== undefined && typeof record[name] !== "function");
  for (const name of names.sort()) setField(sorted, name, canonical(record[name]));
  return sorted;
}

function hasToJson(value: unknown): value is { toJSON(): unknown } {
  return typeof value === "object" && value !== null && "toJSON" in value && typeof value.toJSON === "function";
}
