// npm run bench [-- SCENARIO... --against COMMIT --rounds N].
// It prints Markdown, and exits non-zero if a goal is missed.
import { execSync } from "node:child_process";
import { cpus, totalmem } from "node:os";
import { parseArgs } from "node:util";
import { compareWith } from "./compare.ts";
import { startDatabase } from "./support/database.ts";
import { buildCommit } from "./support/earlier-build.ts";
import { type Goal, printTable, round } from "./support/figures.ts";

const scenarios = [
  "calls",
  "row-rules",
  "documents",
  "flood",
  "round-trips",
  "many-adds",
  "many-rows",
  "watches",
  "channel",
  "live-writes",
  "start",
  "transfer",
];

function refuse(message: string): never {
  console.error(message);
  process.exit(2);
}

function readArguments() {
  try {
    const options = { against: { type: "string" }, rounds: { type: "string" } } as const;
    const { values, positionals } = parseArgs({ options, allowPositionals: true });
    const unknown = positionals.find((name) => !scenarios.includes(name));
    if (unknown) refuse(`There is no scenario "${unknown}". There are: ${scenarios.join(", ")}.`);
    if (values.against === undefined) {
      if (values.rounds !== undefined) refuse("--rounds goes with --against. For the scenarios, set BENCH_ROUNDS.");
      return { chosen: positionals.length > 0 ? positionals : scenarios };
    }
    const rounds = Number(values.rounds ?? 6);
    if (!Number.isInteger(rounds) || rounds < 1) refuse("--rounds must be a whole number, 1 or more.");
    return { chosen: positionals, earlier: buildCommit(values.against), rounds };
  } catch (error) {
    return refuse(error instanceof Error ? error.message : String(error));
  }
}

const { chosen, earlier, rounds } = readArguments();
// Only the scenarios run the peers.
if (chosen.length > 0) execSync("npm ci", { cwd: new URL(".", import.meta.url), stdio: ["ignore", 2, 2] });

const database = await startDatabase();
const goals: Goal[] = [];
try {
  const [{ server_version: version }] = await database.sql`SHOW server_version`;
  console.log(
    `${cpus().length} cores of ${cpus()[0].model}, ${round(totalmem() / 2 ** 30)} GiB, Node ${process.version}, PostgreSQL ${version}`,
  );
  if (earlier) goals.push(...(await compareWith(earlier, database, rounds)));
  for (const name of chosen) goals.push(...(await (await import(`./scenarios/${name}.ts`)).default(database, earlier)));
} finally {
  await database.stop();
}

const isMet = ({ value, atLeast = -Infinity, atMost = Infinity }: Goal) => value >= atLeast && value <= atMost;
const bound = ({ atLeast, atMost }: Goal) => (atLeast === undefined ? `at most ${atMost}` : `at least ${atLeast}`);
printTable(
  "Goals",
  ["Goal", "Bound", "Measured", "Met"],
  goals.map((goal) => [goal.name, bound(goal), round(goal.value), isMet(goal) ? "yes" : "no"]),
);
process.exit(goals.every(isMet) ? 0 : 1);
