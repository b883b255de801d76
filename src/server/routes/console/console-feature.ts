import type { Feature, Route } from "../../feature.ts";
import { sendReply } from "../../http/send-reply.ts";
import { type ConsolePage, loadConsolePage } from "./console-page.ts";
import { isLocal } from "./is-local.ts";

let page: Promise<ConsolePage> | undefined;

/** Serves the console at `/`. The page holds no data: it makes the same calls as any client, under the same rules. */
export const consoleFeature: Feature = ({ options }) => {
  const route: Route = {
    isPublic: true,
    matches(path, request, isMounted) {
      if (path !== "/" || (request.method !== "GET" && request.method !== "HEAD")) return false;
      return options.console ?? (!isMounted && isLocal(request));
    },
    async handle({ request, response }) {
      page ??= loadConsolePage();
      const { body, headers } = await page;
      for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
      await sendReply(request, response, "text/html; charset=utf-8", body);
    },
  };
  return { routes: [route] };
};
