import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { launchBrowser } from "../support/browser.ts";
import { serve, signToken, type TestServer } from "../support/server.ts";
import { servePages } from "./serve-pages.ts";

const secret = "a secret that is long enough for HS256 tokens";
const open = { autoDeriveSchema: true, requiresAuthentication: false };
const bigKey = "9007199254740993";

let pages: Awaited<ReturnType<typeof servePages>>;
let test: TestServer;
let browser: Browser;
let page: Page;

beforeAll(async () => {
  pages = await servePages((html) => html.replace(/<script src="(http|screen).*/g, ""));
  const related = { dataSource: "part", operationType: "update", records: [{ id: "1" }] } as const;
  test = await serve({
    smartclient: true,
    auth: { secret },
    allowedOrigins: [pages.url],
    schema: `create table plant (id serial primary key, name text, status text, price numeric(30,10), active bool,
        due date, seen timestamptz, opens time, tags text[]);
      create table part (id bigint primary key, plant int references plant, name text);
      create table ledger (id int primary key)`,
    dataSources: [
      {
        ...open,
        id: "plant",
        custom: { checkOldValues: true },
        fields: [{ name: "name", validators: [{ type: "isUnique", errorMessage: "Taken" }] }],
        operationBindings: [
          {
            operationType: "update",
            handler: async (_, { runDefault }) => ({ ...(await runDefault()), relatedUpdates: [related] }),
          },
        ],
      },
      { ...open, id: "part", fields: [{ name: "plant", foreignKey: "plant.id" }] },
      { id: "ledger", autoDeriveSchema: true },
    ],
  });
  browser = await launchBrowser();
  page = await browser.newPage({ timezoneId: "America/New_York" });
});
afterAll(async () => {
  await browser?.close();
  pages?.close();
  await test?.close();
});

beforeEach(async () => {
  await test.sql.unsafe(`truncate plant, part restart identity;
    insert into plant (name, status, price, active, due, seen, opens, tags) values
      (E'Maple & <Oak>\\r\\n"é"', '', 12345678901234567890.0000000001, true, '2024-03-10',
        '2024-03-10 07:30:00.123456Z', '09:30:15.25', '{red}'),
      ('Ash', null, 2.5, null, null, null, null, '{}');
    insert into part values (${bigKey}, 1, 'odd'), (9007199254740992, 1, 'even')`);
  await page.goto(pages.url);
  await page.evaluate(`window.call = (source, method, data, more) => new Promise((resolve) =>
    isc.DS.get(source)[method](data, resolve, { willHandleError: true, ...more })), 0`);
});

const load = (ids: string) => page.addScriptTag({ url: `${test.url}/smartclient/loader.js?dataSource=${ids}` });
const run = (body: string) => page.evaluate(`(async () => { ${body} })()`);
const plants = () => test.sql`select to_jsonb(plant)::text as row from plant order by id`.then((rows) => [...rows]);

/** Creates the sources as a page that has never heard of the loader would. */
function createByHand(dataFormat: string, dataProtocol?: string) {
  const types = { name: "text", status: "text", price: "float", active: "boolean", due: "date", seen: "datetime" };
  const plant = [
    { name: "id", type: "sequence", primaryKey: true },
    ...Object.entries({ ...types, opens: "time" }).map(([name, type]) => ({ name, type })),
    { name: "tags", type: "text", multiple: true },
  ];
  const part = [{ name: "id", type: "integer", primaryKey: true }, { name: "name" }];
  const operationBindings =
    dataProtocol && ["fetch", "add", "update", "remove"].map((operationType) => ({ operationType, dataProtocol }));
  const common = { dataFormat, operationBindings, dataURL: `${test.url}/smartclient` };
  return run(`isc.RPCManager.allowCrossDomainCalls = true; isc.RPCManager.useHttpProxy = false;
    isc.RestDataSource.create(${JSON.stringify({ ...common, ID: "plant", fields: plant })});
    isc.RestDataSource.create(${JSON.stringify({ ...common, ID: "part", fields: part })});`);
}

describe.each([
  ["the loader", () => load("plant,part")],
  ["JSON messages", () => createByHand("json", "postMessage")],
  ["XML messages", () => createByHand("xml", "postMessage")],
  ["JSON with the default protocols", () => createByHand("json")],
  ["XML with the default protocols", () => createByHand("xml")],
])("%s", (name, create) => {
  beforeEach(async () => void (await create()));

  it("reads values as their types", async () => {
    const seen =
      await run(`const { data: [one, two], totalRows } = await call("plant", "fetchData", {}, { sortBy: "id" });
      return [totalRows, one.active, one.due.getDate(), one.seen.toISOString(), one.opens.getMinutes(), one.tags.join(),
        two.price, two.due ?? null];`);
    expect(seen).toEqual([2, true, 10, "2024-03-10T07:30:00.123Z", 30, "red", 2.5, null]);
  });

  it("saves whole records back unchanged, in a queue, with no conflict", async () => {
    const before = await plants();
    const outcome = await run(`const { data } = await call("plant", "fetchData", {});
      isc.RPCManager.startQueue();
      const saves = data.map((record) => call("plant", "updateData", record, { oldValues: record }));
      isc.RPCManager.sendQueue();
      return (await Promise.all(saves)).map(({ status, data }) => status && data);`);
    expect(outcome).toEqual([0, 0]);
    expect(await plants()).toEqual(before);
  });

  it("gets a field's error, and the status of the queue", async () => {
    const outcome = await run(`isc.RPCManager.startQueue();
      const adds = ["Elm", "ash"].map((name) => call("plant", "addData", { name }));
      isc.RPCManager.sendQueue();
      const [first, second] = await Promise.all(adds);
      return [first.status, first.queueStatus, second.status, [second.errors.name].flat()[0].errorMessage];`);
    expect(outcome).toEqual([-10, -1, -4, "Taken"]);
  });

  it("finds what an empty filter and a list of one ask for", async () => {
    const outcome = await run(`const count = async (criteria) =>
        (await call("plant", "fetchData", { _constructor: "AdvancedCriteria", operator: "and", criteria })).totalRows;
      return [await count([]), await count([{ fieldName: "id", operator: "inSet", value: [2] }])];`);
    expect(outcome).toEqual([2, 1]);
  });

  it("never changes the wrong row when a key is past 2^53", async () => {
    await run(`const { data } = await call("part", "fetchData", { name: "odd" });
      await call("part", "updateData", { id: data[0].id, name: "changed" });`);
    const changed = await test.sql`select id::text from part where name = 'changed'`;
    expect([...changed]).toEqual(name === "the loader" ? [{ id: bigKey }] : []);
  });
});

describe("a page with the loader", () => {
  it("chains a queue with fieldValueExpressions", async () => {
    await load("plant,part");
    const chained = await run(`isc.RPCManager.startQueue();
      call("plant", "addData", { name: "Elm" });
      const detail = call("part", "addData", { id: 1 }, { fieldValueExpressions: { plant: "$masterId" } });
      isc.RPCManager.sendQueue();
      return (await detail).data[0].plant;`);
    expect(chained).toBe(3);
  });

  it("saves a form, though a related update names a source that it has not loaded", async () => {
    await load("plant");
    const status = await run(`const form = isc.DynamicForm.create({ dataSource: "plant" });
      form.editRecord((await call("plant", "fetchData", { id: 2 })).data[0]);
      form.setValue("status", "sold");
      if (!form.validate()) return form.getErrors();
      const { status, data } = await new Promise((resolve) => form.saveData(resolve, { willHandleError: true }));
      return status && data;`);
    expect([status, (await plants())[1].row]).toEqual([0, expect.stringContaining("sold")]);
  });

  it("signs in when asked to, and goes on with the same request", async () => {
    const outcome = await run(`let httpHeaders, asked = 0;
      Object.assign(isc.RPCManager, { allowCrossDomainCalls: true, useHttpProxy: false });
      isc.RPCManager.addClassProperties({
        transformRequest(request) {
          request.httpHeaders = { ...request.httpHeaders, ...httpHeaders };
          return request.data;
        },
        loginRequired(transaction, request) {
          asked++;
          httpHeaders = { Authorization: "Bearer ${await signToken({ id: "al" }, secret)}" };
          request.httpHeaders = { ...request.httpHeaders, ...httpHeaders };
          isc.RPCManager.resendTransaction(transaction);
        },
      });
      isc.DataSource.loaderURL = "${test.url}/smartclient/loader.js";
      await new Promise((resolve) => isc.DataSource.load(["ledger"], resolve));
      httpHeaders = { Authorization: "Bearer expired" };
      return [(await call("ledger", "fetchData", {})).status, asked];`);
    expect(outcome).toEqual([0, 2]);
  });
});
