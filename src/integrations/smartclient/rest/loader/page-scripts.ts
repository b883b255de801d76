import type { Engine } from "../../../../engine/engine.ts";
import type { Caller } from "../../../../model/caller.ts";
import { createDataSources } from "../../browser/create-data-sources.ts";
import { createPoller } from "../../browser/create-poller.ts";
import { installMessaging } from "../../browser/install-messaging.ts";
import { loginMarker, type Reply, scriptSafeJson } from "../response/write-reply.ts";
import { visibleSource } from "../visible-source.ts";
import { clientDefinition } from "./client-definition.ts";

/** Creates a RestDataSource for each of these sources, or with none named, for all that the caller may use. */
export function loaderScript(engine: Engine, ids: readonly string[], caller: Caller, bareJson: boolean): Reply {
  const { dataSources } = engine.describe(ids, caller);
  const definitions = dataSources.map((description) => clientDefinition(visibleSource(engine, description)));
  return script(`(${createDataSources})(isc, ${scriptSafeJson(definitions)}, ${bareJson});`);
}

export function messagingScript(): Reply {
  return script(`(${installMessaging})(isc, ${createPoller});`);
}

/** A browser runs no script that comes with an error status, and would show nothing of the reason. */
export function failingScript(message: string, needsLogin: boolean): Reply {
  return script(`${needsLogin ? `// ${loginMarker}\n` : ""}throw new Error(${scriptSafeJson(`dsrpc: ${message}`)});`);
}

/** The browser's code is sent as the text of its functions. Loaders built on esbuild put calls of `__name` in it. */
function script(code: string): Reply {
  return { contentType: "text/javascript; charset=utf-8", body: `((__name) => {\n${code}\n})((value) => value);\n` };
}
