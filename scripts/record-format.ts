// Prints a dump of what this version stores. It takes the URL of an empty database, and needs pg_dump.
import { execFileSync } from "node:child_process";
import postgres from "postgres";
import { createServer } from "../src/index.ts";
import { project, queue, schema } from "../test/support/fixtures/stored-format.ts";

const [database] = process.argv.slice(2);
if (!database) throw new Error("Give the URL of an empty database");
const sql = postgres(database);
await sql.unsafe(schema).finally(() => sql.end());

const log = { info: console.error, warn: console.error, error: console.error };
const server = await createServer({ ...project, database, log });
const { queueStatus } = await server.execute(queue, { as: { id: "ann" } }).finally(() => server.close());
if (queueStatus !== "success") throw new Error(`The queue ended in ${queueStatus}`);

const dump = execFileSync("pg_dump", ["--inserts", "--no-owner", "--no-privileges", database], { encoding: "utf8" });
// Commands for psql are no SQL.
console.log(
  dump
    .replace(/^(--|\\).*\n/gm, "")
    .replace(/\n{3,}/g, "\n\n")
    .trim(),
);
