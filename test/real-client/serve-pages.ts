import { existsSync, readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { listenOnLoopback } from "../support/http.ts";

export const example = fileURLToPath(new URL("../../examples/smartclient", import.meta.url));
const types = { ".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml" };

/** Serves the example's page and the client, as an app's own web server would. `edit` can change the page. */
export function servePages(edit: (page: string) => string) {
  const client = process.env.DSRPC_SMARTCLIENT_DIR ?? "";
  if (!existsSync(join(client, "system/modules/ISC_Core.js"))) {
    throw new Error("Set DSRPC_SMARTCLIENT_DIR to the isomorphic/ folder of a SmartClient runtime.");
  }
  return listenOnLoopback((request, response) => {
    const path = new URL(request.url ?? "", "http://localhost").pathname.replace(/^\/$/, "/index.html");
    const file = path.startsWith("/isomorphic/") ? join(client, path.slice("/isomorphic".length)) : join(example, path);
    if (!existsSync(file)) return void response.writeHead(404).end();
    response.setHeader("content-type", types[extname(file)] ?? "application/octet-stream");
    response.end(path === "/index.html" ? edit(readFileSync(file, "utf8")) : readFileSync(file));
  });
}
