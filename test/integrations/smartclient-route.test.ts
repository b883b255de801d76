import { request } from "node:http";
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from "vitest";
import { sql } from "../../src/index.ts";
import { serve, signToken, type TestServer } from "../support/server.ts";
import { callRoute, loginMarker } from "../support/smartclient.ts";

const secret = "a secret that is long enough for HS256 tokens";
const schema = `
  create table "order" (id serial primary key, customer text, note text, total numeric(30,10), placed timestamptz,
    cost int, status text, "a b" text, extra jsonb, due date);
  create table line (id serial primary key, order_id int references "order", owner text, big bigint);
  create table big (id bigint primary key);
  create table ledger (id int primary key)`;
const open = { autoDeriveSchema: true, requiresAuthentication: false };

let test: TestServer;
beforeAll(async () => {
  const order = { ...open, tableName: "order", fields: [{ name: "cost", viewRequiresRole: "buyer" }] };
  test = await serve({
    schema,
    smartclient: true,
    auth: { secret },
    authenticate: ({ headers }) => (headers.get("cookie") === "user=bo" ? { id: "bo", roles: ["buyer"] } : undefined),
    allowedOrigins: ["https://app.example.com"],
    limits: { maxRequestBytes: 20_000, maxQueueLength: 10 },
    generators: { made_: (id) => ({ ...order, id }) },
    dataSources: [
      {
        ...order,
        id: "order",
        custom: { readOnlyOperations: ["peek"] },
        operationBindings: [
          { operationType: "remove" },
          { operationType: "remove", operationId: "many", allowMultiUpdate: true },
          { operationType: "fetch" },
          { operationType: "fetch", operationId: "ofCustomer", requiredCriterion: "customer" },
          { operationType: "fetch", operationId: "audit", requiresRole: "auditor" },
          { operationType: "update" },
          {
            operationType: "update",
            operationId: "remember",
            customSQL: ({ oldValues }) => sql`update "order" set note = ${oldValues.customer} where id = 1`,
          },
          { operationType: "custom", operationId: "peek", handler: () => ({ records: [{ seen: true }] }) },
          {
            operationType: "custom",
            operationId: "touch",
            handler: () => ({ relatedUpdates: [{ dataSource: "line", operationType: "add", records: [{ id: 9 }] }] }),
          },
        ],
      },
      { ...order, id: "checked", custom: { checkOldValues: true } },
      { ...open, id: "line", fields: [{ name: "order_id", foreignKey: "order.id" }] },
      {
        ...order,
        id: "notes",
        operationBindings: [
          { operationType: "fetch", outputs: "note", requiredCriterion: "customer" },
          ...(["add", "update", "remove"] as const).map((operationType) => ({ operationType, requires: false })),
        ],
      },
      { ...open, id: "big" },
      { id: "ledger", autoDeriveSchema: true },
    ],
  });
});
afterAll(() => test.close());
beforeEach(() =>
  test.sql.unsafe(`truncate "order", line restart identity;
    insert into "order" (customer, note, total, placed, cost, status) values
      ('Acme', '', 12345678901234567890.0000000001, '2024-03-10 02:30:00.123456Z', 7, 'open'),
      ('null', null, 2.5, null, 8, 'OPEN')`),
);

const send = (message: unknown, headers = {}, path = "") =>
  callRoute(`${test.url}/smartclient${path}`, message, headers);
const get = (path: string, headers = {}) => callRoute(`${test.url}/smartclient${path}`, "", headers, "GET");
const sendXml = (body: string) => send(`<request>${body}</request>`, { "content-type": "text/xml" });
const sendForm = (body: string, path: string, headers = {}) =>
  send(body, { "content-type": "application/x-www-form-urlencoded", ...headers }, path);
const queue = (...operations: object[]) => send({ transaction: { operations } });
const op = (dataSource: string, operationType: string, data?: object, more = {}) => ({
  dataSource,
  operationType,
  data,
  ...more,
});
const stored = async (id = 1) =>
  (
    await test.sql`select customer, note, total::text, to_char(placed, 'US') as micros from "order" where id = ${id}`
  )[0];
const count = async () => (await test.sql`select id from "order"`).length;

describe("URLs", () => {
  it("takes the source and the operation from the URL", async () => {
    expect((await get("/order?customer=ACME")).response.data).toMatchObject([{ id: 1 }]);
    expect((await sendForm("customer=New", "/order/add")).response.data).toMatchObject([{ id: 3, customer: "New" }]);
    expect((await get("/order/custom/peek")).response.data).toEqual([{ seen: true }]);
  });

  it("writes nothing for a GET, or for a form on another site", async () => {
    expect((await get("/order/remove?id=1")).response.data).toContain("cannot come by GET");
    expect((await get("/order/custom/touch")).response.data).toContain("readOnlyOperations");
    expect((await sendForm("id=1", "/order/remove", { origin: "https://other.example" })).status).toBe(403);
    expect(await count()).toBe(2);
  });

  it("is off unless asked for, and leaves the markers off when told to", async () => {
    const [off, bare] = await Promise.all([serve({ schema }), serve({ schema, smartclient: { bareJson: true } })]);
    try {
      expect((await fetch(`${off.url}/smartclient/line`)).status).toBe(404);
      expect(await (await fetch(`${bare.url}/smartclient/line`)).json()).toMatchObject({ response: { status: 0 } });
    } finally {
      await Promise.all([off.close(), bare.close()]);
    }
    await expect(serve({ smartclient: { bareJSON: true } })).rejects.toThrow('Did you mean "bareJson"');
  });
});

describe("bad requests", () => {
  it.each([
    ["{", "cannot be read as JSON"],
    ["[1]", "must be a JSON object"],
    ['{"transaction":{}}', "no operations"],
    ["<request>\n<data></request>", "line 2"],
    ['<!DOCTYPE r [<!ENTITY e "x">]><request>&e;</request>', "entity is not known"],
    [op("", "fetch"), "names no dataSource"],
    [op("order", "drop"), "operationType must be one of"],
    [op("ordr", "fetch"), 'Did you mean "order"'],
    [op("order", "fetch", {}, { startRow: -1 }), "startRow must be a whole number"],
    [op("order", "fetch", { _constructor: "AdvancedCriteria", operator: "and", criteria: [1] }), "needs an operator"],
    [op("order", "fetch", {}, { startRow: { toString: 1 } }), "startRow must be a whole number"],
    [op("order", "add", [{}, {}]), "send them as a queue"],
    [op("order", "add", { "<img>": 1 }), "&lt;img&gt;"],
  ])("get a reply that the client can show: %j", async (body, message) => {
    const { status, response } = await send(body);
    expect([status, response.status, response.data]).toEqual([200, -1, expect.stringContaining(message)]);
  });

  it("get the client's own numbers for a missing key, right or criterion, and for too much data", async () => {
    expect((await get("/order/fetch/audit", { cookie: "user=bo" })).response.status).toBe(-3);
    expect((await get("/order/fetch/ofCustomer")).response.status).toBe(-13);
    expect((await send(op("order", "update", { note: "x" }))).response.status).toBe(-9);
    expect((await send(op("order", "remove", { id: null }))).response.status).toBe(-9);
    expect((await send(op("order", "add", { note: "x".repeat(30_000) }))).response.status).toBe(-12);
  });

  it("get a reply of bounded size, however long or deep they are", async () => {
    const { responses } = await queue(...Array(1000).fill({}));
    expect([responses.length, responses[0].data]).toEqual([11, expect.stringContaining("maxQueueLength")]);
    const deep = "[".repeat(9000) + "]".repeat(9000);
    expect((await send(`{"data":{"extra":${deep}}}`, {}, "/order/add")).response.data).toContain("256 levels deep");
    expect((await sendForm(`extra=${deep}`, "/order/add")).response.data).toContain("256 levels deep");
  });

  it("stop their whole queue", async () => {
    const { responses } = await queue(op("order", "remove", { id: 1 }), op("order", "fetch", {}, { endRow: "x" }));
    expect(responses).toMatchObject([{ status: -10, queueStatus: -1 }, { status: -1 }]);
    expect(await count()).toBe(2);
  });
});

describe("leniency", () => {
  it("treats a hidden field in a fetch as one that does not exist", async () => {
    const message = op("order", "fetch", { cost: 7 }, { sortBy: ["-cost"] });
    expect((await send(message)).response.totalRows).toBe(2);
    expect((await send(message, { cookie: "user=bo" })).response.totalRows).toBe(1);
  });

  it("keeps a criterion that the operation takes, on a field that it does not return", async () => {
    expect((await get("/notes?customer=Acme")).response.data).toEqual([{ note: "" }]);
  });

  it("saves a grid's record without its bookkeeping, but refuses a misspelt field", async () => {
    const data = { id: 1, note: "new", _selection_3: true, __ref: null, formula1: 4 };
    expect((await send(op("order", "update", data, { oldValues: { id: 1, formula1: 4 } }))).response.status).toBe(0);
    expect((await send(op("order", "update", { id: 1, nots: "lost" }))).response.data).toContain('"note"');
  });

  it("never widens a write", async () => {
    const many = (data: object) => send(op("order", "remove", data, { operationId: "many", textMatchStyle: "exact" }));
    const advanced = (criterion: object) => ({ operator: "and", criteria: [criterion] });
    for (const data of [{ statsu: "open", note: "" }, advanced({ fieldName: "id", operator: "lessThan" }), {}]) {
      expect((await many(data)).response.status).toBe(-1);
    }
    expect((await sendForm("status=open", "/order/remove/many")).response.data).toContain("postMessage");
    const chained = op("order", "remove", {}, { fieldValueExpressions: { id: "$responseData.last.id" } });
    expect((await queue(op("order", "fetch", { statsu: "closed" }), chained)).response.status).toBe(-1);
    expect((await send(op("order", "update", { id: 2, note: "x" }, { oldValues: { id: 1 } }))).response.status).toBe(
      -1,
    );
    expect(await count()).toBe(2);
    expect((await many({ status: "open" })).response.data).toMatchObject([{ id: 1 }]);
    expect(await count()).toBe(1);
  });
});

it("serves a source that is made on demand as it serves any other", async () => {
  expect((await get("/made_a?customer=Acme")).response.data).toMatchObject([{ id: 1 }]);
  expect((await get("/made_b/add?customer=New")).response.data).toContain("cannot come by GET");
  expect((await send(op("made_c", "add", { customer: "New" }))).response.data).toMatchObject([{ customer: "New" }]);
  expect((await get("/loader.js?dataSource=made_d")).text).toContain('"ID":"made_d"');
  expect(await count()).toBe(3);
});

it("turns a call away at the limit on traffic before it has read the body", async () => {
  const small = await serve({ schema, smartclient: true, limits: { maxConcurrentCalls: 1 } });
  const slow = request(`${small.url}/smartclient`, { method: "POST", headers: { "content-length": 10 } });
  onTestFinished(() => {
    slow.destroy();
    return small.close();
  });
  slow.on("error", () => {}).write("{");
  const twice = { transaction: { operations: [op("line", "fetch"), op("line", "fetch")] } };
  const refusal = { status: -1, data: expect.stringContaining("maxConcurrentCalls") };
  await expect
    .poll(async () => (await callRoute(`${small.url}/smartclient`, twice)).responses)
    .toMatchObject([refusal, refusal]);
});

describe("subqueries", () => {
  const ids = async (criterion: object) => {
    const { data } = (await send(op("order", "fetch", { operator: "and", criteria: [criterion] }))).response;
    return data.map?.(({ id }) => id) ?? data;
  };
  beforeEach(() => test.sql`insert into line (order_id, owner, big) values (1, 'al', 2), (2, 'bo', 3), (2, 'al', 4)`);

  it("stand for a field or a value, in JSON and in XML", async () => {
    const sum = { dataSource: "line", summaryFunctions: { big: "sum" } };
    expect(await ids({ fieldQuery: sum, operator: "greaterThan", value: 5 })).toEqual([2]);
    const criteria = { fieldName: "owner", operator: "equals", value: "bo" };
    const valueQuery = { dataSource: "line", criteria, queryOutput: "order_id", queryFK: "*none*" };
    expect(await ids({ fieldName: "id", operator: "notInSet", valueQuery })).toEqual([1]);
    const { response } = await sendXml(`<dataSource>order</dataSource><operationType>fetch</operationType>
      <data><operator>equals</operator><value>2</value>
      <fieldQuery><dataSource>line</dataSource><summaryFunctions><big>sum</big></summaryFunctions></fieldQuery>
      </data>`);
    expect(response.data).toMatchObject([{ id: "1" }]);
  });

  it("keep to the caller's rights, and are refused for what they would ignore", async () => {
    const exists = (fieldQuery: object) => ids({ operator: "exists", fieldQuery });
    const closed = { operator: "exists", fieldQuery: { dataSource: "ledger", queryFK: "*none*" } };
    expect((await send(op("order", "fetch", closed))).text).toMatch(/isc_loginRequired|"status":-[13],/);
    expect(await exists({ dataSource: "line", operationId: "mine" })).toContain('does not take "operationId"');
    expect(await exists({ dataSource: "line", criteria: { owner: "bo" } })).toContain("needs an operator");
  });
});

it("refuses a key that a browser may have rounded", async () => {
  await test.sql`insert into big values (9007199254740992), (9007199254740993)`;
  expect((await sendForm("id=9007199254740992", "/big/remove")).response.data).toContain("stringInBrowser");
  expect((await send('{"data":{"id":9007199254740993}}', {}, "/big/remove")).response.status).toBe(-1);
  expect((await sendForm("id=9007199254740993", "/big/remove")).response.data).toEqual([{ id: "9007199254740993" }]);
  expect(await test.sql`select id from big`).toHaveLength(1);
});

describe("oldValues", () => {
  const before = { customer: "Acme", note: "", total: "12345678901234567890.0000000001", micros: "123456" };

  it.each(["order", "checked"])("let a form save a whole record of %s, and lose nothing of it", async (source) => {
    const [fetched] = (await send(op(source, "fetch", { id: 1 }))).response.data;
    expect(fetched).toMatchObject({ placed: "2024-03-10T02:30:00.123Z", total: before.total });
    const oldValues = {
      ...fetched,
      placed: "2024-03-10T02:30:00.123",
      total: Number(fetched.total),
      _selection_1: true,
    };
    expect((await send(op(source, "update", { ...oldValues, customer: "B" }, { oldValues }))).response.status).toBe(0);
    expect(await stored()).toEqual({ ...before, customer: "B" });
  });

  it("tell null from empty text in XML, and from the word in parameters, by what is stored", async () => {
    const record = (id: number) => `<id>${id}</id><note></note><extra></extra>`;
    for (const id of [1, 2]) {
      const head = "<dataSource>checked</dataSource><operationType>update</operationType>";
      const { response } = await sendXml(`${head}<data>${record(id)}</data><oldValues>${record(id)}</oldValues>`);
      expect(response.status).toBe(0);
    }
    await sendForm(`id=2&customer=null&_oldValues={"id":2,"customer":"null"}`, "/order/update");
    expect([await stored(1), await stored(2)]).toMatchObject([{ note: "" }, { note: null, customer: "null" }]);
  });

  it("take today for the null that a form's date selectors could not show", async () => {
    const save = async (due: string) =>
      (await send(op("checked", "update", { id: 1, due }, { oldValues: { id: 1, due } }))).response;
    const today = new Date().toISOString().slice(0, 10);
    expect((await save("2020-01-01")).status).toBe(-1);
    expect((await save(today)).data).toMatchObject([{ due: today }]);
  });

  it("are a conflict only where the source asks, and the client then gets the stored record", async () => {
    const stale = { oldValues: { id: 1, placed: "2024-03-10T02:30:00.124" } };
    const { response } = await send(op("checked", "update", { id: 1, note: "x" }, stale));
    expect(response).toMatchObject({ status: -1, relatedUpdates: [{ data: [{ id: 1, note: "" }] }] });
    expect(await stored()).toEqual(before);
    expect((await send(op("order", "update", { id: 1, note: "x" }, stale))).response.status).toBe(0);
  });

  it("reach custom SQL without the check", async () => {
    const more = { operationId: "remember", oldValues: { id: 1, customer: "Stale" } };
    expect((await send(op("order", "update", { id: 1, customer: "B" }, more))).response.status).toBe(0);
    expect((await stored()).note).toBe("Stale");
  });
});

describe("fieldValueExpressions", () => {
  it("chain a queue's requests", async () => {
    const line = (fieldValueExpressions: object) => op("line", "add", { order_id: 1 }, { fieldValueExpressions });
    const operations = [
      op("order", "add", { customer: "New" }),
      line({ order_id: "$masterId", owner: "$userId" }),
      op("order", "fetch", {}, { sortBy: "id" }),
      line({ order_id: "$responseData.last('order', 'fetch')[1].id", big: "$responses.last.totalRows" }),
    ];
    const { responses } = await send({ transaction: { operations } }, { cookie: "user=bo" });
    expect(responses[1].data).toMatchObject([{ order_id: 3, owner: "bo" }]);
    expect(responses[3].data).toMatchObject([{ order_id: 2, big: 3 }]);
  });

  it.each(["$masterId", "$responseData.first.id", "$session.secret"])(
    "save nothing when %s has no value",
    async (text) => {
      const { response } = await send(op("line", "add", {}, { fieldValueExpressions: { order_id: text } }));
      expect(response.data).toContain('The fieldValueExpression for "order_id"');
    },
  );
});

describe("replies", () => {
  it("keep every digit, and let no value pass for markup or a marker", async () => {
    const note = `${loginMarker}</response>\r\u2028`;
    const { text, headers, response } = await send(op("order", "update", { id: 1, note, extra: { a: [1] } }));
    expect(response.data[0].note).toBe(note);
    expect(text.slice(40)).not.toMatch(/[<>\u2028]/);
    expect(headers).toMatchObject({ "x-content-type-options": "nosniff", "cache-control": "no-store" });
    const xml = await get("/order?id=1&isc_dataFormat=xml");
    expect(xml.response.data).toMatchObject([{ note, a_x0020_b: null, extra: '{"a":[1]}' }]);
    expect((await send(op("line", "add", { big: "9007199254740993" }))).response.data[0].big).toBe("9007199254740993");
  });

  it("carry related updates, in XML in a way that does not end the response early", async () => {
    expect((await send(op("order", "custom", {}, { operationId: "touch" }))).response.relatedUpdates).toEqual([
      { dataSource: "line", operationType: "add", status: 0, data: [{ id: 9 }] },
    ]);
    const { text, response } = await sendForm("isc_dataFormat=xml", "/order/custom/touch");
    expect(response.relatedUpdates).toMatchObject([{ dataSource: "line", data: [{ id: "9" }] }]);
    expect(text.split("</response>")).toHaveLength(2);
  });

  it("start the client's relogin for a visitor and for a bad token", async () => {
    expect((await get("/ledger")).text).toBe(loginMarker);
    expect((await get("/order", { authorization: "Bearer nonsense" })).text).toBe(loginMarker);
    expect((await queue(op("order", "remove", { id: 1 }), op("ledger", "fetch"))).text).toBe(loginMarker);
    expect(await count()).toBe(2);
    const authorization = `Bearer ${await signToken({ id: "al" }, secret)}`;
    expect((await get("/ledger", { authorization })).response.status).toBe(0);
  });
});

describe("the loader", () => {
  const load = async (headers: object) => (await get("/loader.js", { cookie: "user=bo", ...headers })).text;

  it("describes a signed-in user's sources to this server's pages and to allowed ones", async () => {
    const pages = [{ "sec-fetch-site": "same-origin" }, { referer: `${test.url}/app` }];
    for (const page of [...pages, { referer: "https://app.example.com/" }]) {
      expect(await load(page)).toMatch(/"cost".*"ledger"/);
    }
  });

  it("gives any other page only what a visitor may know", async () => {
    for (const page of [{}, { "sec-fetch-site": "same-site" }, { referer: "https://other.example/" }]) {
      const script = await load(page);
      expect(script).toContain('"customer"');
      expect(script).not.toMatch(/"cost"|"ledger"/);
    }
  });

  it("throws the reason in the page when it cannot describe a source", async () => {
    const { text } = await get("/loader.js?dataSource=ordr", { cookie: "user=bo", referer: test.url });
    expect(() => new Function(text)()).toThrow('Did you mean "order"');
  });
});
