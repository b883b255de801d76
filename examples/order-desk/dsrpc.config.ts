import { defineConfig } from "dsrpc";
import { demoUser } from "./demo-users.ts";
import { curlCommand } from "./first-queue.ts";
import { seed } from "./seed.ts";

export default defineConfig({
  authenticate: ({ headers }) => demoUser(headers.get("authorization")),
  async onStart(server, { host = "", openAccess }) {
    if (!["127.0.0.1", "localhost", "::1"].includes(host) && !openAccess) {
      throw new Error(`Anyone can sign in to this demonstration. To serve it on ${host} anyway, add --open-access.`);
    }
    await seed(server);
  },
  onListen({ url }) {
    console.log(`\nOpen the console in a browser: ${url}/`);
    console.log(`\nPlace an order with two lines, and read them back, in one transaction:\n\n${curlCommand(url)}\n`);
  },
});
