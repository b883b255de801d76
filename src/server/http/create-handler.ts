import { Code, ConnectError } from "@connectrpc/connect";
import { createAuthenticator } from "../auth/authenticator.ts";
import { createConnectHandler } from "../connect/connect-handler.ts";
import type { NodeRequest, NodeResponse, Route, ServerContext, Service } from "../feature.ts";
import { features } from "../features.ts";
import { CallTracker } from "../observability/call-tracker.ts";
import type { Reading } from "../observability/metrics.ts";
import { Traffic } from "../traffic/traffic.ts";
import type { OriginGuard } from "./origin-guard.ts";
import { runRoute } from "./run-route.ts";
import { sendError } from "./send-reply.ts";

/** A Node request handler. A request for a path that is not ours goes to `next`, or without one gets a 404. */
export type RequestHandler = (request: NodeRequest, response: NodeResponse, next?: () => void) => void;

/** What the handler is given. It adds the rest of the features' context itself. */
type Parts = Omit<ServerContext, "services" | "metrics" | "authenticate"> & { readonly readings: readonly Reading[] };

export function createHandler(parts: Parts, guard: OriginGuard): RequestHandler {
  const tracker = new CallTracker(new Traffic(parts.limits, parts.memory, parts.options.trustedProxy), parts.closing);
  tracker.metrics.add(parts.readings);
  const services: Service[] = [];
  const routes: Route[] = [];
  const authenticate = tracker.guard(createAuthenticator(parts.options, parts.engine, parts.log));
  const context: ServerContext = {
    ...parts,
    ping: singleFlight(parts.ping),
    services,
    metrics: tracker.metrics,
    authenticate,
  };
  for (const feature of features) {
    const served = feature(context);
    services.push(...(served.services ?? []));
    routes.push(...(served.routes ?? []));
  }
  const connect = createConnectHandler(context, tracker);

  return (request, response, next) => {
    const path = pathOf(request);
    const route = routes.find((candidate) => candidate.matches(path, request, next !== undefined));
    const method = connect.methods.get(path);
    if (!route && !method) {
      if (next) next();
      else response.writeHead(404, { "content-type": "text/plain" }).end("Not found.\n");
      return;
    }
    if (!guard.admit(request, response)) return;
    if (request.readableEnded) {
      context.log.error(
        { path },
        "The request's body had been read already. Mount the handler before any body parser.",
      );
      sendError(response, new ConnectError("internal error", Code.Internal));
      return;
    }
    // The rest of a route's path can be a caller's own text, which must not become a label of the metrics.
    const kind = method ?? { method: path.split("/", 2).join("/"), isLong: route?.isLong ?? false };
    tracker.track(kind, request, response, (intake) => {
      if (route) void runRoute(route, request, response, intake, context, tracker);
      else connect.handle(request, response);
    });
  };
}

/** Anybody may ask after the server's health, so those who ask together share one ping and cannot use up the pool. */
function singleFlight(ping: () => Promise<boolean>): () => Promise<boolean> {
  let pinging: Promise<boolean> | undefined;
  return () =>
    (pinging ??= ping().finally(() => {
      pinging = undefined;
    }));
}

function pathOf({ url = "" }: NodeRequest): string {
  const query = url.indexOf("?");
  return query < 0 ? url : url.slice(0, query);
}
