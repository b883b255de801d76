import { setTimeout as sleep } from "node:timers/promises";
import type { Cluster } from "../cluster/cluster.ts";
import { projects, tasksPerProject } from "../project.ts";
import { randomFrom } from "../random.ts";
import { count, problem } from "../report.ts";
import { call, clientOf, tokenOf } from "../users.ts";
import { checkWatch, type Rows } from "./checked-watch.ts";
import type { Workload } from "./workload.ts";

const people = ["reader0", "reader1", "reader2"];
const leak = "A user got a row that they had no right to";

/** Each person is kept out of some projects for good. */
const mayJoin = (person: string, project: number) => project % people.length !== people.indexOf(person);

/**
 * A manager changes who is in each project, while those people fetch and watch under row rules. The same transaction
 * writes the members' names into the project and its tasks, so each version of those rows says who may see it. Notes
 * are never written: they come and go by the rules alone.
 */
export async function teams(cluster: Cluster, seed: number): Promise<Workload> {
  const watching = people.map((person, at) => watchAs(cluster, person, cluster.urls[at % cluster.urls.length]));
  const comparisons = (await Promise.all(watching)).flat();
  return {
    actors: await Promise.all([manager(cluster, seed), ...people.map((person) => reader(cluster, seed, person))]),
    audit: async () => void (await Promise.all(comparisons.map((compare) => compare()))),
  };
}

const hasOthersRow = (person: string) => (rows: Rows) =>
  rows.some(({ audience }) => !String(audience).split(" ").includes(person));

async function manager({ urls }: Cluster, seed: number) {
  const [random, token] = [randomFrom(seed, "manager"), await tokenOf("manager", ["manager"])];
  const request = (type: string, dataSource: string, rest: object) => ({
    dataSource,
    operationType: `OPERATION_TYPE_${type}`,
    ...rest,
  });
  let revision = 0;
  return async () => {
    const project = random.below(projects);
    const members = ["manager", ...people.filter((person) => mayJoin(person, project) && random.below(2))];
    const stamp = { revision: ++revision, audience: members.join(" ") };
    const requests = [
      // First, so that its lock orders this queue and an earlier one that got no answer.
      request("UPDATE", "project", { values: { id: project, ...stamp } }),
      request("REMOVE", "member", { match: { project } }),
      ...members.map((person) => request("ADD", "member", { values: { project, person } })),
      ...Array.from({ length: tasksPerProject }, (_, n) =>
        request("UPDATE", "task", { values: { id: project * tasksPerProject + n, ...stamp } }),
      ),
    ];
    const { outcome, reason } = await call(random.oneOf(urls), token, "DataService/Execute", { requests });
    count("Changes of members", outcome === "refused" ? `refused as ${reason}` : outcome);
    await sleep(100);
  };
}

async function reader({ urls }: Cluster, seed: number, person: string) {
  const [random, token] = [randomFrom(seed, person), await tokenOf(person)];
  return async () => {
    const match = random.below(2) ? { id: random.below(projects * tasksPerProject) } : {};
    const requests = [{ dataSource: "task", operationType: "OPERATION_TYPE_FETCH", match }];
    const { outcome, reply } = await call(random.oneOf(urls), token, "DataService/Execute", { requests });
    const rows = outcome === "acknowledged" ? (reply.responses[0].records ?? []) : [];
    count("Row rules", "fetched rows checked", rows.length);
    if (hasOthersRow(person)(rows)) problem(leak, `${person} fetched ${JSON.stringify(rows)}`);
    await sleep(200);
  };
}

async function watchAs({ database }: Cluster, person: string, url: string) {
  const db = await clientOf(person, url);
  const own = `IN (SELECT project FROM member WHERE person = '${person}')`;
  return [
    checkWatch(database, db.source("project").watch(), {
      sql: `SELECT id, revision, audience FROM project WHERE id ${own}`,
      never: { [leak]: hasOthersRow(person) },
    }),
    checkWatch(database, db.source("task").watch({ additionalOutputs: ["current!project.revision"] }), {
      sql: `SELECT task.id, project, task.revision, task.audience, p.revision AS current FROM task JOIN project p ON p.id = project WHERE project ${own}`,
      never: {
        [leak]: hasOthersRow(person),
        "A related field was of another moment than its row": (rows) =>
          rows.some(({ revision, current }) => String(revision) !== String(current)),
      },
    }),
    checkWatch(database, db.source("note").watch(), {
      sql: `SELECT id, project FROM note WHERE project ${own}`,
      never: { [leak]: (rows) => rows.some(({ project }) => !mayJoin(person, Number(project))) },
    }),
  ];
}
