// npm run soak [-- --seconds 300 --faults 1000 --seed 1]. Users work through two nodes while everything around them breaks.
import { once } from "node:events";
import { parseArgs } from "node:util";
import { type Cluster, startCluster } from "./cluster/cluster.ts";
import { eventually } from "./eventually.ts";
import { takeTurns } from "./faults/lane.ts";
import { locks } from "./faults/locks.ts";
import { cuts, outages } from "./faults/outages.ts";
import { overload } from "./faults/overload.ts";
import { schemaChanges, tablesWithTrigger } from "./faults/schema-changes.ts";
import { busyTables } from "./project.ts";
import { randomFrom } from "./random.ts";
import { count, figure, hasPassed, printReport, problem, secondsPassed } from "./report.ts";
import { bank } from "./workloads/bank.ts";
import { chat } from "./workloads/chat.ts";
import { teams } from "./workloads/teams.ts";

/** The time between two audits. With one audit at the end, a later reset would heal a wrong watch unseen. */
const stretchMs = 20_000;

/** Without some of each, the invariants would hold for want of anything to test. */
const mustHappen = [
  ["Transfers", "acknowledged"],
  ["Transfers", "refused"],
  ["Messages", "delivered"],
  ["Changes of members", "acknowledged"],
  ["Row rules", "fetched rows checked"],
  ["Watches", "states checked"],
  ["Calls of floods", "taken"],
];

function readOptions() {
  const text = { type: "string" } as const;
  const { values } = parseArgs({ options: { seconds: text, faults: text, seed: text } });
  for (const [name, value] of Object.entries(values)) {
    if (/^\d{1,9}$/.test(value)) continue;
    console.error(`--${name} must be a whole number, not "${value}".`);
    process.exit(2);
  }
  const { faults, seconds = faults ? 0 : 300, seed = 1 } = values;
  return { faults: Number(faults ?? 0), seconds: Number(seconds), seed: Number(seed) };
}

async function soak(cluster: Cluster, { faults, seconds, seed }: ReturnType<typeof readOptions>) {
  const workloads = await Promise.all([bank, teams, chat].map((start) => start(cluster, seed)));
  const lanes = [outages, cuts, locks, schemaChanges, overload].map((laneOf) => laneOf(cluster));
  const saboteurs = lanes.map((lane, at) => takeTurns(lane, randomFrom(seed, `lane ${at}`)));
  const actors = workloads.flatMap((workload) => workload.actors);

  const end = Date.now() + seconds * 1000;
  const kinds = lanes.flatMap((lane) => Object.keys(lane.faults));
  const isDone = () =>
    Date.now() >= end && figure("Run", "faults") >= faults && kinds.every((kind) => figure("Faults", kind) > 0);

  // A run that has failed stops at its next audit, near the cause.
  while (!isDone() && hasPassed()) {
    const pause = Date.now() + stretchMs;
    let isBreaking = true;
    const breaking = repeat(saboteurs, () => Date.now() < pause && !isDone()).finally(() => {
      isBreaking = false;
    });
    await Promise.all([breaking, repeat(actors, () => isBreaking)]);

    await Promise.all([...workloads.map((workload) => workload.audit()), auditTriggers(cluster)]);
    count("Run", "audits");
    console.error(`${secondsPassed()} s, ${figure("Run", "faults")} faults`);
  }
  for (const [group, name] of mustHappen)
    if (figure(group, name) === 0) problem("Too little happened to tell anything", `${group}: none ${name}`);
}

function repeat(steps: readonly (() => Promise<unknown>)[], goesOn: () => boolean) {
  return Promise.all(
    steps.map(async (step) => {
      while (goesOn()) await step();
    }),
  );
}

async function auditTriggers(cluster: Cluster) {
  const areBack = async () => (await tablesWithTrigger(cluster)).length === busyTables.length;
  if (!(await eventually(areBack))) problem("A trigger was not put back");
}

const options = readOptions();
const cluster = await startCluster();
const interrupted = Promise.race([once(process, "SIGINT"), once(process, "SIGTERM")]);
await Promise.race([
  soak(cluster, options).catch((error) => problem("The run could not go on", error.stack)),
  interrupted.then(() => problem("The run was interrupted")),
]);
await cluster.stop();
count("Run", "seconds", secondsPassed());
printReport();
console.log(`${hasPassed() ? "Passed" : "Failed"}, with seed ${options.seed}.`);
process.exit(hasPassed() ? 0 : 1);
