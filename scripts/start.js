// `npm start`: serves the order desk, in this very process so that signals reach the server. Flags are passed on.
import { fileURLToPath } from "node:url";

await import("./install.js");
await import("./build.js");

process.argv.splice(2, 0, "serve", fileURLToPath(new URL("../examples/order-desk", import.meta.url)));
await import("../dist/src/cli/main.js");
