import type { ServerResponse } from "node:http";
import type { Feature, NodeResponse, Route } from "../feature.ts";
import { isLocal } from "../routes/console/is-local.ts";

/** Plain HTTP for orchestrators and Prometheus. */
export const probesFeature: Feature = ({ options, closing, ping, metrics }) => {
  const probe = (path: string, isWell: () => Promise<boolean> | boolean): Route => ({
    matches: (asked, { method }, isMounted) => asked === path && !isMounted && (method === "GET" || method === "HEAD"),
    isPublic: true,
    handle: async ({ response }) =>
      (await isWell()) ? send(response, 200, "ok\n") : send(response, 503, "not ready\n"),
  });
  return {
    routes: [
      // Restarting this process would not bring the database back, so liveness does not ask it.
      probe("/health/live", () => true),
      probe("/health/ready", async () => !closing.aborted && ping()),
      {
        matches: (path, request, isMounted) =>
          path === "/metrics" && request.method === "GET" && (options.metrics ?? (!isMounted && isLocal(request))),
        isPublic: true,
        handle: async ({ response }) =>
          send(response, 200, await metrics.registry.metrics(), metrics.registry.contentType),
      },
    ],
  };
};

function send(response: NodeResponse, status: number, text: string, type = "text/plain"): void {
  (response as ServerResponse).writeHead(status, { "content-type": type, "cache-control": "no-store" }).end(text);
}
