import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { statusCodes } from "../../src/integrations/smartclient/rest/response/client-response.ts";
import { caseFields, caseRecords } from "../support/fixtures/criteria-cases.ts";
import { serve, type TestServer } from "../support/server.ts";
import { callRoute } from "../support/smartclient.ts";

const load = (name: string) => JSON.parse(readFileSync(new URL(`../conformance/${name}`, import.meta.url), "utf8"));
const recorded = load("rest-wire.json");

const reset = `
  truncate plants;
  insert into plants values
    (1, 'Maple & <Oak> "é"', 10, 2.5, true, '2024-03-15', '2024-03-15 12:30:45.123Z', '09:30', '{red,green}'),
    (2, 'Ash', null, null, false, null, null, null, null),
    (3, 'O''Dell & é+% tree', 10, null, true, null, '2999-01-01Z', null, '{blue}'),
    (4, 'O''Dell & é+% bush', 110, null, true, null, null, null, '{blue}');
  alter sequence plants_id_seq restart 5`;

let test: TestServer;
beforeAll(async () => {
  test = await serve({
    smartclient: true,
    createMissingTables: true,
    schema: `create table plants (id serial primary key, name text, qty int, price float8, active bool, due date,
      seen timestamptz, opens time, tags text[])`,
    dataSources: [
      {
        id: "plants",
        autoDeriveSchema: true,
        custom: { checkOldValues: true },
        fields: [{ name: "qty", validators: [{ type: "integerRange", min: 2, errorMessage: "Too few" }] }],
        operationBindings: [
          { operationType: "fetch" },
          { operationType: "fetch", operationId: "byStock" },
          {
            operationType: "custom",
            operationId: "restock",
            handler: ({ values }) => ({ records: [{ id: values.id, qty: 10 + Number(values.extra) }] }),
          },
        ],
      },
      { id: "cases", fields: caseFields.map((field) => ({ ...field, primaryKey: field.name === "id" })) },
    ],
  });
});
afterAll(() => test.close());

const rows = (columns: string, where: string) =>
  test.sql.unsafe(`select ${columns} from plants where ${where} order by id`).then((found) => [...found]);
const ids = (response) => response.data.map(({ id }) => Number(id));
const finds =
  (...expected: number[]) =>
  ([response]) =>
    expect(ids(response).sort()).toEqual(expected);
const tooFew = (response) => {
  expect(response.status).toBe(-4);
  expect([response.errors.qty].flat()).toEqual([{ errorMessage: "Too few" }]);
};
const statuses = (responses) => responses.map(({ status }) => status);

/** What each recorded call must have done, by the end of its id. The first pattern that fits counts. */
const outcomes: [RegExp, (responses, recordedCase) => unknown][] = [
  [/fetch-simple$/, finds(3)],
  [/fetch-(advanced|dates-simple)$/, finds(1)],
  [/fetch-(dates-advanced|empty)$/, finds()],
  [/relative-date/, finds(3)],
  [/fetch-extra-properties$/, finds(1, 3, 4)],
  [/fetch-sort-page$/, ([one]) => expect([one.startRow, one.totalRows].map(Number)).toEqual([20, 4])],
  [/fetch-sort-single$/, ([one]) => expect(ids(one).filter((id) => id !== 2)[0]).toBe(4)],
  [/fetch-summary$/, ([one]) => expect(one.data.map(({ qty }) => Number(qty)).sort()).toEqual([0, 130])],
  [/(add-invalid|validate)$/, ([one]) => tooFew(one)],
  [/validate-ok$/, async (responses) => expect([statuses(responses), await rows("id", "id > 4")]).toEqual([[0], []])],
  [
    /(add|trim-milliseconds)$/,
    async ([one], { id }) => {
      expect(ids(one)).toEqual([5]);
      const seen = `2024-03-15 12:30:45${id.includes("trim") ? "" : ".123"}Z`;
      const same = "(name, qty, price, active, due, opens, tags)";
      const where = `id > 4 and ${same} = (select ${same.slice(1, -1)} from plants where id = 1) and seen = '${seen}'`;
      expect(await rows("id", where)).toEqual([{ id: 5 }]);
    },
  ],
  [
    /-update$/,
    async ([one], { request }) => {
      expect(one.status).toBe(0);
      // XML cannot tell "" from null, and parameters leave [] out.
      const isXml = /^\s*</.test(request.body);
      const tags = /^\s*[<{]/.test(request.body) ? [] : ["red", "green"];
      const stored = await rows("name, qty, price, tags", "id = 1");
      expect(stored).toEqual([{ name: isXml ? null : "", qty: 11, price: null, tags }]);
    },
  ],
  [/-remove$/, async ([one]) => expect([ids(one), await rows("id", "id = 1")]).toEqual([[1], []])],
  [/-custom$/, ([one]) => expect(Number(one.data[0].qty)).toBe(15)],
  [
    /queue-failed$/,
    async (responses) => {
      expect(responses.flatMap(({ status, queueStatus }) => [status, queueStatus])).toEqual([-10, -1, -4, -1]);
      expect(await rows("qty", "id = 1")).toEqual([{ qty: 10 }]);
    },
  ],
  [/field-value-expressions$/, (responses) => expect(responses.flatMap(ids)).toEqual([5, 6])],
  [/default-queue$/, async () => expect(await rows("qty", "id < 3")).toEqual([{ qty: 11 }, { qty: 12 }])],
  [/-queue$/, (responses) => expect(responses.map((one) => ids(one).sort())).toEqual([[5], [1], [3], [1, 4]])],
  [/errors-as-strings$/, finds(5)],
  [/related-updates|invalidate-cache|data-as-object/, async () => expect(await rows("id", "qty = 11")).toHaveLength(1)],
  [/./, finds(1, 2, 3, 4)],
];

describe("the requests that were recorded from the real client", () => {
  it.each(recorded.cases.filter(({ request }) => request))("$id", async (recordedCase) => {
    const { id, request } = recordedCase;
    await test.sql.unsafe(reset);
    const url = test.url + request.url.replace("/api/", "/smartclient/");
    const headers = { "content-type": request.contentType ?? "" };
    const { status, text, responses } = await callRoute(url, request.body ?? "", headers, request.method);

    expect(status).toBe(200);
    expect(text.startsWith("<response")).toBe(id.startsWith("xml"));
    if (request.method === "GET" && /_operationType=(add|update|remove|custom)/.test(url)) {
      expect(responses).toMatchObject([{ status: -1, data: expect.stringContaining('dataProtocol: "postMessage"') }]);
      expect(await rows("id", "qty is distinct from 11")).toHaveLength(4);
    } else {
      await outcomes.find(([pattern]) => pattern.test(id))?.[1](responses, recordedCase);
    }
  });
});

it("uses the client's own status numbers", () => {
  expect(Object.values(load("status-codes.json"))).toEqual(expect.arrayContaining(Object.values(statusCodes)));
});

it("finds what the client's own filter finds, in criteria that dsrpc's protocol refuses", async () => {
  await test.execute(caseRecords.map((values) => ({ dataSource: "cases", operationType: "add", values })));
  const isLax = /"nosuch"|"operator":"(equals|notEqual|between|betweenInclusive|lessThan|iContains)"\}|"(is|not)Null",/;
  const cases = load("criteria.json").cases.filter(
    ({ criteria, doubt, matches }) => isLax.test(JSON.stringify(criteria)) && matches && !doubt,
  );
  expect(cases.length).toBeGreaterThan(3);
  for (const { id, criteria, textMatchStyle, matches } of cases) {
    const message = { dataSource: "cases", operationType: "fetch", sortBy: "id", textMatchStyle, data: criteria };
    const { response } = await callRoute(`${test.url}/smartclient`, message);
    expect(response.data.map?.(({ id }) => id) ?? response.data, id).toEqual(matches);
  }
});
