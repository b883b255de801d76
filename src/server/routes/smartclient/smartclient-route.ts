import { Code } from "@connectrpc/connect";
import {
  failingScript,
  loaderScript,
  messagingScript,
} from "../../../integrations/smartclient/rest/loader/page-scripts.ts";
import { type HttpRequest, readCall, replyFormat } from "../../../integrations/smartclient/rest/request/read-call.ts";
import {
  type ClientResponse,
  refusal,
  statusCodes,
} from "../../../integrations/smartclient/rest/response/client-response.ts";
import { loginReply, type Reply, writeReply } from "../../../integrations/smartclient/rest/response/write-reply.ts";
import type { RestCall } from "../../../integrations/smartclient/rest/rest-call.ts";
import { runCall } from "../../../integrations/smartclient/rest/run-call.ts";
import type { Caller } from "../../../model/caller.ts";
import { CallError, invalidRequest, RequestError } from "../../../model/errors.ts";
import type { DSRecord } from "../../../model/values/value.ts";
import { toConnectError } from "../../connect/to-connect-error.ts";
import type { NodeRequest, RouteCall, ServerContext } from "../../feature.ts";
import { readBody } from "../../http/read-body.ts";
import { sendReply } from "../../http/send-reply.ts";
import type { ServerOptions } from "../../server-options.ts";
import { markupCost } from "../../traffic/message-cost.ts";
import type { SmartClientSettings } from "./smartclient-options.ts";

/** A reply holds one user's records, and must not run if somebody opens it as a page. */
const replyHeaders = {
  "cache-control": "no-store",
  "x-content-type-options": "nosniff",
  "content-security-policy": "default-src 'none'; sandbox",
};

/** How much of a refused call is read, so that the reply can match its format and shape. */
const maxRefusedBytes = 64 * 1024;

const writingMethods = ["POST", "PUT", "PATCH", "DELETE"];
const statusByCode = new Map([
  [Code.Unauthenticated, statusCodes.loginRequired],
  [Code.PermissionDenied, statusCodes.authorizationFailure],
]);

/** Answers everything under `/smartclient`, always with HTTP 200: the client reads no other reply. */
export class SmartClientRoute {
  readonly #context: ServerContext;
  readonly #bareJson: boolean;

  constructor(context: ServerContext, { bareJson = false }: SmartClientSettings) {
    this.#context = context;
    this.#bareJson = bareJson;
  }

  async handle(call: RouteCall): Promise<void> {
    const { request, response } = call;
    const url = new URL(request.url ?? "", "http://localhost");
    const { contentType, body } = await this.#answer(url, call);
    for (const [name, value] of Object.entries(replyHeaders)) response.setHeader(name, value);
    await sendReply(request, response, contentType, new TextEncoder().encode(body));
  }

  #answer(url: URL, call: RouteCall): Promise<Reply> | Reply {
    if (url.pathname === "/smartclient/messaging.js") return messagingScript();
    if (url.pathname === "/smartclient/loader.js") return this.#load(url, call.request, call.signal.real);
    return this.#run(url, call);
  }

  async #load(url: URL, request: NodeRequest, signal: AbortSignal): Promise<Reply> {
    const { engine, options, log } = this.#context;
    const ids = url.searchParams.getAll("dataSource").flatMap((list) => list.match(/[^\s,]+/g) ?? []);
    const isTrusted = isFromTrustedPage(request, options);
    try {
      // Any site can include a script, and the browser may send its cookies along. Such a page gets a visitor's view.
      const caller: Caller = isTrusted ? (await this.#context.authenticate(request.headers)).caller : {};
      return loaderScript(await engine.including(ids), ids, caller, this.#bareJson);
    } catch (error) {
      const { code, rawMessage } = toConnectError(error, signal, log);
      const needsLogin = code === Code.Unauthenticated;
      const advice = " A sign-in counts only on this server's own pages, and on those of its allowedOrigins.";
      return failingScript(rawMessage + (needsLogin && !isTrusted ? advice : ""), needsLogin);
    }
  }

  async #run(url: URL, routeCall: RouteCall): Promise<Reply> {
    const { request } = routeCall;
    const signal = routeCall.signal.real;
    const { engine, limits } = this.#context;
    const contentType = request.headers["content-type"] ?? "";
    const mustNotWrite = !writingMethods.includes(request.method ?? "");
    let http: HttpRequest = { query: url.searchParams, contentType, body: new Uint8Array() };
    let call: RestCall | undefined;
    let responses: readonly ClientResponse[];
    // This comes before the body, so that the limits on traffic bound what is held in memory.
    const [admission] = await Promise.allSettled([this.#context.authenticate(request.headers)]);
    const isAdmitted = admission.status === "fulfilled";
    const maxRequestBytes = Math.min(limits.maxRequestBytes, isAdmitted ? Infinity : maxRefusedBytes);
    try {
      http = { ...http, body: await readBody(routeCall, { ...limits, maxRequestBytes }, markupCost) };
      call = withDefaults(readCall(http), defaultsOf(url, mustNotWrite));
      if (!isAdmitted) throw admission.reason;
      responses = await runCall(call, { engine, caller: admission.value.caller, signal, mustNotWrite });
    } catch (error) {
      const response = this.#refusal(isAdmitted ? error : admission.reason, isAdmitted && !call, signal);
      // A refusal for each of millions of tiny requests would be far larger than the call.
      responses = call?.messages.slice(0, limits.maxQueueLength + 1).map(() => response) ?? [response];
    }

    const statuses = responses.map(({ status }) => status);
    // After a relogin the client sends the whole queue again, which must not repeat anything that was saved.
    if (statuses.includes(statusCodes.loginRequired) && !statuses.includes(statusCodes.success)) return loginReply;
    const queueStatus = statuses.some((status) => status < 0) ? statusCodes.failure : statusCodes.success;
    const style = { format: replyFormat(http), bareJson: this.#bareJson };
    const complete = responses.map((response) => ({ ...response, queueStatus }));
    return writeReply(complete, call?.isQueue ?? false, style);
  }

  #refusal(error: unknown, whileReading: boolean, signal: AbortSignal): ClientResponse {
    if (error instanceof RequestError) return refusal(statusCodes[error.status], error.message);
    const { code, rawMessage } = toConnectError(error, signal, this.#context.log);
    const isBusy = error instanceof CallError && error.reason === "serverBusy";
    if (code === Code.ResourceExhausted && whileReading && !isBusy) return refusal(statusCodes.tooLarge, rawMessage);
    return refusal(statusByCode.get(code) ?? statusCodes.failure, rawMessage);
  }
}

/** What `/smartclient/SOURCE/TYPE/ID` says. */
function defaultsOf({ pathname }: URL, isRead: boolean): DSRecord {
  const parts = pathname.split("/").slice(2).filter(Boolean).map(decodePart);
  if (parts.length > 3) throw invalidRequest("The URL can name a data source, an operationType and an operationId.");
  const [dataSource = null, operationType = isRead ? "fetch" : null, operationId = null] = parts;
  return { dataSource, operationType, operationId };
}

function decodePart(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    throw invalidRequest("The URL has a percent sign that encodes nothing.");
  }
}

/** A whole queue goes to the URL of one of its requests, so a message's own properties override the URL's. */
function withDefaults({ messages, isQueue }: RestCall, defaults: DSRecord): RestCall {
  const usable = isQueue ? { dataSource: defaults.dataSource ?? null } : defaults;
  return { isQueue, messages: messages.map((one) => ({ ...one, properties: { ...usable, ...one.properties } })) };
}

/** Whether a request is known not to come from another site. A page can hide its address, but not fake it. */
function isFromTrustedPage({ headers }: NodeRequest, { allowedOrigins = [] }: ServerOptions): boolean {
  // The origin guard has already checked any `Origin`. A browser never adds a bearer token by itself.
  if (headers.origin !== undefined || /^bearer /i.test(headers.authorization ?? "")) return true;
  if (headers["sec-fetch-site"] === "same-origin") return true;
  // Over plain HTTP, browsers send `Referer` but not `Sec-Fetch-Site`.
  const { referer = "" } = headers;
  if (!URL.canParse(referer)) return false;
  const page = new URL(referer);
  return page.host === (headers[":authority"] ?? headers.host) || allowedOrigins.includes(page.origin);
}
