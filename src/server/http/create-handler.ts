import { Code, ConnectError } from "@connectrpc/connect";
import { createAuthenticator } from "../authentication/authenticator.ts";
import type { NodeRequest, NodeResponse, Route, ServerContext, Service } from "../feature.ts";
import { features } from "../features.ts";
import { createConnectHandler } from "./connect-handler.ts";
import type { OriginGuard } from "./origin-guard.ts";
import { runRoute } from "./run-route.ts";
import { sendError } from "./send-reply.ts";

/** A Node request handler. A request for a path that is not ours goes to `next`, or without one gets a 404. */
export type RequestHandler = (request: NodeRequest, response: NodeResponse, next?: () => void) => void;

export function createHandler(base: Omit<ServerContext, "services">, guard: OriginGuard): RequestHandler {
  const services: Service[] = [];
  const routes: Route[] = [];
  const context: ServerContext = { ...base, services };
  for (const feature of features) {
    const parts = feature(context);
    services.push(...(parts.services ?? []));
    routes.push(...(parts.routes ?? []));
  }
  const authenticator = createAuthenticator(context.options, context.log);
  const connect = createConnectHandler(context, authenticator);

  return (request, response, next) => {
    const path = pathOf(request);
    const route = routes.find((candidate) => candidate.matches(path, request, next !== undefined));
    if (!route && !connect.paths.has(path)) {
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
    } else if (route) {
      void runRoute(route, request, response, authenticator, context.log);
    } else {
      connect.handle(request, response);
    }
  };
}

function pathOf({ url = "" }: NodeRequest): string {
  const query = url.indexOf("?");
  return query < 0 ? url : url.slice(0, query);
}
