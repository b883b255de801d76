// Holds an embedded database open in a process of its own, for tests that kill it.
import { startEmbeddedDatabase } from "../../src/cli/embedded/embedded-database.ts";

process.on("SIGTERM", () => process.exit());
console.log((await startEmbeddedDatabase(process.argv[2])).url);
