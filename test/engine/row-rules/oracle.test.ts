import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { createDatabase, type TestDatabase } from "../../support/database.ts";
import { fetchOf } from "../../support/requests.ts";
import { trials } from "../../support/row-rules/arbitraries.ts";
import { schema, type Trial, type Write } from "../../support/row-rules/model.ts";
import { createOracle, type Oracle } from "../../support/row-rules/oracle.ts";
import { type Subject, startSubject } from "../../support/row-rules/subject.ts";

// A longer search: DSRPC_FUZZ_RUNS=50 DSRPC_FUZZ_SEED=2 npx vitest run test/engine/row-rules/oracle.test.ts --testTimeout 0
const modelsInARun = 25;
const numRuns = modelsInARun * Number(process.env.DSRPC_FUZZ_RUNS ?? 1);
const seed = Number(process.env.DSRPC_FUZZ_SEED ?? 1);

let database: TestDatabase;
let oracle: Oracle;
let subject: Subject;
beforeAll(async () => {
  database = await createDatabase(schema);
  oracle = await createOracle(database);
  subject = await startSubject(database.url);
});
afterAll(async () => {
  await subject?.close();
  await oracle?.close();
  await database?.drop();
});

const seen = new Set<string>();

/** A visitor is asked to sign in where a user is refused. */
const statusOf = ({ status }) => (status === "loginRequired" ? "authorizationFailure" : status);

async function expectFetchesToAgree({ model: { sources }, callers, timeZone }: Trial) {
  const requests = sources.map((source) => fetchOf(source, { sortBy: ["id"] }));
  for (const user of callers) {
    const responses = await subject.execute(user, { requests, timeZone, transaction: "none" });
    const fetched = responses.map((one) =>
      one.status === "success" ? one.records.map(({ id }) => id) : statusOf(one),
    );
    const wanted = await oracle.fetches(user);
    expect(Object.fromEntries(sources.map((source, at) => [source, fetched[at]])), JSON.stringify(user)).toEqual(
      wanted,
    );
  }
}

async function expectWriteToAgree({ callers, timeZone }: Trial, write: Write) {
  const { source, operation, match, values } = write;
  const user = callers[write.caller];
  const wanted = await oracle.write(user, write);
  const request = {
    dataSource: source,
    operationType: operation,
    ...(operation !== "add" && { match }),
    ...(operation !== "remove" && { values }),
  };
  const [response] = await subject.execute(user, { requests: [request], timeZone });
  const records = response.records
    .map((record) => (operation === "remove" ? { id: record.id } : record))
    .toSorted((a, b) => a.id - b.id);
  const told = `${JSON.stringify(user)} sent ${JSON.stringify(request)}, and read "${response.message}"`;
  expect({ status: statusOf(response), records, rows: await oracle.rows() }, told).toEqual(wanted);

  const by = operation === "add" ? "" : "id" in match ? " by key" : " by criteria";
  if (wanted.status !== "success" || records.length > 0) seen.add(`${operation}${by}: ${wanted.status}`);
  if (operation !== "remove" && records.some((record) => !("state" in record))) seen.add(`${operation}: the key alone`);
}

async function expectAgreement(trial: Trial) {
  await oracle.load(trial.model, trial.rows);
  await subject.load(trial.model);
  await expectFetchesToAgree(trial);
  for (const [at, write] of trial.writes.entries()) {
    const values = write.operation === "add" ? { id: 10 + at, ...write.values } : write.values;
    const source = trial.model.sources.includes(write.source) ? write.source : "task";
    await expectWriteToAgree(trial, { ...write, source, values });
  }
}

it("fetches what the same rules as PostgreSQL's policies give, and writes what their SQL allows", async () => {
  await fc.assert(fc.asyncProperty(trials, expectAgreement), { seed, numRuns, unbiased: true });
});

it("has met every outcome of every kind of write", () => {
  const outcomes = {
    add: ["success", "authorizationFailure", "validationError", "the key alone"],
    update: ["the key alone"],
    "update by key": ["success", "authorizationFailure", "validationError", "notFound"],
    "update by criteria": ["success", "authorizationFailure", "validationError"],
    "remove by key": ["success", "authorizationFailure", "notFound"],
    "remove by criteria": ["success", "authorizationFailure"],
  };
  const wanted = Object.entries(outcomes).flatMap(([write, list]) => list.map((outcome) => `${write}: ${outcome}`));
  expect(wanted.filter((one) => !seen.has(one))).toEqual([]);
});
