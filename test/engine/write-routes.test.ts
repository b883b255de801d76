import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { documentRoutes } from "../support/write-routes/document-routes.ts";
import { features } from "../support/write-routes/features.ts";
import { createModel, featuresBeside, type Model } from "../support/write-routes/model.ts";
import { runPlainly } from "../support/write-routes/oracle.ts";
import { type Outcome, withoutGaps } from "../support/write-routes/outcome.ts";
import { routes } from "../support/write-routes/routes.ts";
import { type Servers, startServers } from "../support/write-routes/servers.ts";
import { forms, type Trial, trialsOf } from "../support/write-routes/writes.ts";

// A longer search: DSRPC_FUZZ_RUNS=10 DSRPC_FUZZ_SEED=2 npx vitest run test/engine/write-routes.test.ts --testTimeout 0
// The runs are for each feature and kind of trial. DSRPC_FUZZ_WITHOUT is a pattern for the features to leave out.
const numRuns = Number(process.env.DSRPC_FUZZ_RUNS ?? 1);
const seed = Number(process.env.DSRPC_FUZZ_SEED ?? 1);
const without = process.env.DSRPC_FUZZ_WITHOUT;
const names = Object.keys(features).filter((name) => !without || !new RegExp(without).test(name));

type Form = keyof typeof forms;
const allForms = Object.keys(forms) as Form[];
const anyModelsForms = allForms.filter((form) => form !== "family");
const oneOf = (choices: Form[]) => fc.constantFrom(...choices).map((form) => [form]);

/**
 * The short cuts need a queue of nothing but adds, one bad write hides those after it, and one feature can turn off the
 * short cut that gets another wrong. So each feature is tried in each of these ways, with at most this many others.
 */
const plans = [
  { doubtful: false, mixed: false, others: 0, sent: fc.constant(anyModelsForms) },
  { doubtful: true, mixed: false, others: 1, sent: oneOf(anyModelsForms) },
  { doubtful: false, mixed: true, others: 5, sent: oneOf(["literal", "chained"]) },
  { doubtful: true, mixed: true, others: 2, sent: oneOf(["literal", "chained"]) },
  { mixed: false, others: 0, sent: oneOf(["family"]), isRelated: true },
];

const models: Model[] = [];
const related = (chosen: string[]) =>
  chosen.some((name) => features[name].groups?.includes("folder")) ? chosen : [...chosen, "a foreign key constraint"];
const searches = names.map((feature, place) => ({
  feature,
  draws: plans.map(({ others, sent, isRelated, mixed, doubtful = (place + seed) % 2 === 0 }) => {
    const settings = { seed: seed * 100_000 + models.length, numRuns, unbiased: true };
    const drawn = fc.sample(featuresBeside(feature, names, others), {
      ...settings,
      numRuns: others ? Math.min(numRuns, 4) : 1,
    });
    const own = drawn.map((chosen, at) => createModel(models.length + at, isRelated ? related(chosen) : chosen));
    models.push(...own);
    return { own, sent, trial: trialsOf({ doubtful, mixed, provokedBy: features[feature].provokedBy }), settings };
  }),
}));

let servers: Servers;
beforeAll(async () => {
  servers = await startServers(models);
});
afterAll(() => servers?.close());

const seen: { model: Model; form: Form; plain: Outcome }[] = [];

async function expectRoutesToAgree(model: Model, trial: Trial, sent: readonly Form[]) {
  await servers.takeTables(model);
  const before = await servers.takeTables(model);
  const got = {};
  const wanted = {};
  for (const form of sent) {
    const requests = forms[form](model, trial);
    const plain = await runPlainly(servers, model, trial.caller, requests);
    seen.push({ model, form, plain });
    for (const [name, route] of Object.entries({ ...routes, ...documentRoutes })) {
      if (route.form !== form) continue;
      const told = await route.send(servers, trial.caller, requests);
      const actual = withoutGaps({ told, tables: await servers.takeTables(model) });
      const allowed = route.allowed(plain, before).map(withoutGaps);
      if (!allowed.some((one) => isDeepStrictEqual(actual, one))) [got[name], wanted[name]] = [actual, allowed[0]];
    }
  }
  expect(got, `With ${model.features.join(" + ")}, these differ: ${Object.keys(got).join("; ")}`).toEqual(wanted);
}

it.each(searches.map(({ feature, draws }) => [feature, draws] as const))(
  "answers and saves by every route what one request after another would, on sources with %s",
  async (_, draws) => {
    for (const { own, trial, sent, settings } of draws) {
      const agrees = (at: number, drawn: Trial, as: readonly Form[]) => expectRoutesToAgree(own[at], drawn, as);
      await fc.assert(fc.asyncProperty(fc.nat(own.length - 1), trial, sent, agrees), settings);
    }
  },
);

it("has held the routes to that with every feature at work, and with writes both saved and refused", () => {
  const idle = names.filter(
    (name) => !seen.some(({ model, plain }) => model.features.includes(name) && features[name].tookEffect(plain)),
  );
  expect(idle).toEqual([]);

  for (const form of allForms) {
    const runs = seen
      .filter((one) => one.form === form)
      .map(({ plain }) => plain.responses.map(({ status }) => status));
    const whole = runs.filter((statuses) => statuses.every((status) => status === "success"));
    expect(whole.length / runs.length, `The share of ${form} trials with no failure`).toSatisfy(
      (share: number) => share > 0.2 && share < 0.8,
    );
  }
  expect(seen.flatMap(({ plain }) => plain.responses.map(({ status }) => status))).toEqual(
    expect.arrayContaining(["success", "validationError", "notFound", "authorizationFailure", "invalidRequest"]),
  );
});
