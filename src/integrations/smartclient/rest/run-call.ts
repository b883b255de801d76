import type { Engine } from "../../../engine/engine.ts";
import type { Caller } from "../../../model/caller.ts";
import { CallError, invalidRequest, RequestError } from "../../../model/errors.ts";
import { type DSRequest, isWrite } from "../../../model/request.ts";
import { datetimeOf } from "../../../model/values/datetime.ts";
import { isList } from "../../../model/values/value.ts";
import { lenientFetch } from "./request/lenient-fetch.ts";
import { MessageReader } from "./request/message-reader.ts";
import { queueTimeZone } from "./request/queue-time-zone.ts";
import { restoreValues, type SentWrite, storedRowFetch } from "./request/restore-values.ts";
import { translateRequest } from "./request/translate-request.ts";
import { type ClientResponse, clientResponse, refusal, statusCodes } from "./response/client-response.ts";
import type { RestCall } from "./rest-call.ts";
import { type SourceFinder, sourceFinder, type VisibleSource } from "./visible-source.ts";

export interface CallContext {
  readonly engine: Engine;
  readonly caller: Caller;
  readonly signal: AbortSignal;
  /** It came by GET, which any page on any site can make a browser send. */
  readonly mustNotWrite: boolean;
}

/** A request that was refused before the queue ran. */
class RefusedRequest extends Error {
  readonly index: number;

  constructor(index: number, cause: RequestError) {
    super(cause.message, { cause });
    this.index = index;
  }
}

/** Runs a call as one queue, and gives one response for each of its messages. */
export async function runCall(call: RestCall, context: CallContext): Promise<ClientResponse[]> {
  const { engine, caller, signal } = context;
  const { maxQueueLength } = engine.runtime.limits;
  if (call.messages.length > maxQueueLength) {
    throw new CallError("resource_exhausted", `The queue is longer than the limit maxQueueLength, ${maxQueueLength}.`, {
      reason: "requestTooLarge",
    });
  }
  const named = call.messages.map(({ properties }) => properties.dataSource).filter((id) => typeof id === "string");
  const snapshot = await engine.including(named);
  const findSource = sourceFinder(snapshot, caller);
  const messages = call.messages.map((message) => new MessageReader(message));
  try {
    const translated = withLenientFetches(translateAll(messages, findSource, context), findSource);
    const requests = await restoreAll(translated, messages, findSource, context);
    const timeZone = messages[0]?.text("timeZone") ?? queueTimeZone(requests);
    // A request for an unknown source has lost its data. It must be refused even if that source has appeared since.
    const runner = requests.every(({ dataSource }) => findSource(dataSource)) ? engine : snapshot;
    const { responses } = await runner.execute({ requests, timeZone }, caller, signal);
    return responses.map((response, index) => clientResponse(response, requests[index] as DSRequest, findSource));
  } catch (error) {
    if (!(error instanceof RefusedRequest)) throw error;
    const others = refusal(statusCodes.transactionFailed, `Nothing was saved, because request ${error.index} failed.`);
    return messages.map((_, index) => (index === error.index ? refusal(statusCodes.failure, error.message) : others));
  }
}

function translateAll(messages: readonly MessageReader[], findSource: SourceFinder, context: CallContext): DSRequest[] {
  const earlier: DSRequest[] = [];
  const position = { earlier, caller: context.caller, now: datetimeOf(Date.now()) };
  for (const message of messages) {
    try {
      const request = translateRequest(message, findSource, position);
      const source = findSource(request.dataSource);
      if (context.mustNotWrite && source && mayWrite(request, source)) throw writeByGet(request);
      earlier.push(request);
    } catch (error) {
      throw error instanceof RequestError ? new RefusedRequest(earlier.length, error) : error;
    }
  }
  return earlier;
}

function mayWrite({ operationType, operationId = "" }: DSRequest, source: VisibleSource | undefined): boolean {
  if (operationType !== "custom") return isWrite(operationType);
  const readOnly = source?.custom?.readOnlyOperations;
  return !(isList(readOnly) && readOnly.includes(operationId));
}

function writeByGet({ operationType, operationId }: DSRequest): RequestError {
  const advice = `Give its operationBinding in the client dataProtocol: "postMessage".`;
  if (operationType !== "custom") return invalidRequest(`The operation ${operationType} cannot come by GET. ${advice}`);
  return invalidRequest(
    `The custom operation "${operationId ?? ""}" may write, so it cannot come by GET. ${advice} ` +
      'If it only reads, give it readOnly="true" in the .ds.xml file, or list it in custom.readOnlyOperations.',
  );
}

/** A later write can use what a fetch found, so only the fetches after the last write are read leniently. */
function withLenientFetches(requests: readonly DSRequest[], findSource: SourceFinder): DSRequest[] {
  const lastWrite = requests.findLastIndex((request) => mayWrite(request, findSource(request.dataSource)));
  return requests.map((request, index) => {
    const source = findSource(request.dataSource);
    return source && request.operationType === "fetch" && index > lastWrite ? lenientFetch(request, source) : request;
  });
}

async function restoreAll(
  requests: readonly DSRequest[],
  messages: readonly MessageReader[],
  findSource: SourceFinder,
  { engine, caller, signal }: CallContext,
): Promise<DSRequest[]> {
  const sent = requests.map((request, index): SentWrite | undefined => {
    const source = findSource(request.dataSource);
    return source && { request, source, encoding: messages[index]?.encoding ?? "json" };
  });
  const fetches = sent.map((one) => one && storedRowFetch(one));
  const needed = fetches.filter((fetch) => fetch !== undefined);
  // Each on its own: a caller who may save to a source need not be allowed to fetch from it.
  const found =
    needed.length > 0
      ? (await engine.execute({ requests: needed, transaction: "none" }, caller, signal)).responses
      : [];
  // A row that found no room in memory must not pass for one that the caller may not read.
  const refused = found.find(({ reason }) => reason === "serverBusy" || reason === "tooLargeForMemory");
  if (refused) throw new CallError("resource_exhausted", refused.message ?? "", { reason: refused.reason });
  const rows = new Map(found.map(({ records }, index) => [needed[index], records[0]]));
  return requests.map((request, index) => {
    const one = sent[index];
    return one ? restoreValues(one, rows.get(fetches[index])) : request;
  });
}
