import type { Feature, Route } from "../../feature.ts";
import type { SmartClientRoute } from "./smartclient-route.ts";

export const smartClientFeature: Feature = (context) => {
  const { smartclient } = context.options;
  if (!smartclient) return {};
  const settings = smartclient === true ? {} : smartclient;
  let loading: Promise<SmartClientRoute> | undefined;
  const route: Route = {
    matches: (path) => path === "/smartclient" || path.startsWith("/smartclient/"),
    // It identifies its callers itself, because a bad token must get the reply that starts the client's relogin.
    isPublic: true,
    async handle(call) {
      loading ??= import("./smartclient-route.ts").then((module) => new module.SmartClientRoute(context, settings));
      await (await loading).handle(call);
    },
  };
  return { routes: [route] };
};
