// npm run bench [-- SCENARIO...]. It prints Markdown, and exits non-zero if a goal is missed.
import { cpus, totalmem } from "node:os";
import { startDatabase } from "./support/database.ts";
import { type Goal, printTable, round } from "./support/figures.ts";

const scenarios = [
  "calls",
  "round-trips",
  "many-adds",
  "many-rows",
  "watches",
  "channel",
  "live-writes",
  "start",
  "transfer",
];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : scenarios;
const unknown = chosen.find((name) => !scenarios.includes(name));
if (unknown) throw new Error(`There is no scenario "${unknown}". There are: ${scenarios.join(", ")}.`);

const database = await startDatabase();
const goals: Goal[] = [];
try {
  const [{ server_version: version }] = await database.sql`SHOW server_version`;
  console.log(
    `${cpus().length} cores of ${cpus()[0].model}, ${round(totalmem() / 2 ** 30)} GiB, Node ${process.version}, PostgreSQL ${version}`,
  );
  for (const name of chosen) goals.push(...(await (await import(`./scenarios/${name}.ts`)).default(database)));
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
