import type { Browser } from "playwright-core";
import { afterAll, beforeAll, expect, it } from "vitest";
import { describeInBrowser, launchBrowser } from "../support/browser.ts";
import { listenOnLoopback } from "../support/http.ts";
import { serve, type TestServer } from "../support/server.ts";

/** Stands in for the client, which is not in the repository. The checks in real-client/ use the real one. */
const standIn = `
  const sources = new Map(), updates = [], heard = [], warnings = [];
  const isc = {
    Class: { fireCallback: (callback, _, values) => callback(...values) },
    DataSource: { get: (id) => sources.get(id) },
    RPCManager: { requestsArePending: () => false },
    logWarn: (message) => warnings.push(message),
    RestDataSource: {
      create: (...all) => sources.set(all[0].ID, Object.assign({
        getField(name) { return this.fields.find((field) => field.name === name); },
        recordsFromObjects: (rows) => rows,
        updateCaches: (update) => updates.push(update),
      }, ...all)),
    },
  };`;

describeInBrowser("the scripts for SmartClient pages", () => {
  let pages: Awaited<ReturnType<typeof listenOnLoopback>>;
  let test: TestServer;
  let browser: Browser;
  const soon = (read: () => Promise<unknown>) => expect.poll(read, { timeout: 20_000 });

  beforeAll(async () => {
    pages = await listenOnLoopback((_, response) => {
      const scripts = ["loader.js?dataSource=item", "messaging.js"].map(
        (name) => `<script src="${test.url}/smartclient/${name}"></script>`,
      );
      response.setHeader("content-type", "text/html").end(`<script>${standIn}</script>${scripts.join("")}`);
    });
    const name = { name: "name", required: true, title: "</script>", custom: { width: 90 } };
    test = await serve({
      schema: "create table item (id bigint primary key, name text, seen timestamptz)",
      dataSources: [{ id: "item", autoDeriveSchema: true, live: true, fields: [name] }],
      smartclient: true,
      allowedOrigins: [pages.url],
    });
    browser = await launchBrowser();
  });
  afterAll(async () => {
    await browser?.close();
    pages?.close();
    await test?.close();
  });

  async function openPage() {
    const page = await browser.newPage();
    await page.goto(pages.url);
    return page;
  }

  it("create a RestDataSource that points at the server", async () => {
    const source = await (await openPage()).evaluate("JSON.parse(JSON.stringify(sources.get('item')))");
    expect(source).toMatchObject({ dataURL: `${test.url}/smartclient`, dataProtocol: "postMessage" });
    expect(source.fields).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ name: "id", type: "integer", primaryKey: true, stringInBrowser: true }),
        expect.objectContaining({ name: "name", title: "</script>", required: true, width: 90, escapeHTML: true }),
      ]),
    );
  });

  it("carry each message to another page once, across a break", async () => {
    const [reader, writer] = await Promise.all([openPage(), openPage()]);
    const send = (data: string) =>
      writer.evaluate(`new Promise((done) => isc.Messaging.send("chat", ${data}, ({ status }) => done(status)))`);
    await reader.evaluate(`new Promise((ready) => isc.Messaging.subscribe("chat", (data) => heard.push(data), ready))`);
    expect(await send("{ at: new Date(0) }")).toBe(0);
    await soon(() => reader.evaluate("heard")).toEqual([{ at: new Date(0) }]);

    await reader.route("**/Poll", (route) => route.abort());
    await send("2");
    await soon(() => reader.evaluate("isc.Messaging.connected()")).toBe(false);
    await send("3");
    await reader.unroute("**/Poll");
    await soon(() => reader.evaluate("heard.slice(1)")).toEqual([2, 3]);

    await reader.evaluate(`isc.Messaging.unsubscribe("chat")`);
    await soon(() => reader.evaluate("[isc.Messaging.connected(), isc.Messaging.getSubscribedChannels()]")).toEqual([
      false,
      [],
    ]);
  });

  it("hand a table's changes to updateCaches, but not the rows that it had", async () => {
    await test.sql`insert into item select n, repeat('x', 1000) from generate_series(100, 3100) n`;
    const page = await openPage();
    await page.evaluate(`new Promise((ready) => isc.Messaging.watch("item", null, ready))`);
    await test.sql`insert into item values (7, 'Tape', '2024-03-10 07:30:00.123456Z')`;
    await soon(() => page.evaluate("updates.length")).toBe(2);
    await test.sql`delete from item where id = 7`;
    await soon(() => page.evaluate("updates")).toMatchObject([
      { invalidateCache: true },
      { operationType: "update", data: [{ id: 7, name: "Tape", seen: "2024-03-10T07:30:00.123Z" }] },
      { operationType: "remove", data: [{ id: 7 }] },
    ]);
  });
});
