import { exec } from "node:child_process";
import { readFileSync } from "node:fs";
import http from "node:http";
import { promisify } from "node:util";
import type { Browser, BrowserContext, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, expect, it, onTestFinished } from "vitest";
import { createClient, fetchSchema } from "../../src/client.ts";
import { createServer } from "../../src/index.ts";
import { describeInBrowser, launchBrowser } from "../support/browser.ts";
import { listenOnLoopback } from "../support/http.ts";
import { serve, type TestServer } from "../support/server.ts";

const schema = `
  CREATE TABLE orders (id serial PRIMARY KEY, customer text NOT NULL, quantity int, note text);
  CREATE TABLE part (id serial PRIMARY KEY, name text NOT NULL, stock int, manual bytea, manual_filename text);
  CREATE VIEW number AS SELECT n FROM generate_series(1, 300000) n`;

const visible = { autoDeriveSchema: true, requiresAuthentication: false };
const quantity = { name: "quantity", validators: [{ type: "integerRange", min: 1 }] };
const options = {
  authenticate: ({ headers }) => (headers.get("authorization") === "Bearer ada" ? { id: "ada", roles: [] } : undefined),
  dataSources: [
    { ...visible, id: "order", tableName: "orders", live: true, fields: [quantity] },
    { ...visible, id: "number", fields: [{ name: "n", primaryKey: true }] },
    { id: "part", autoDeriveSchema: true },
  ],
};

const soon = <T>(read: () => T) => expect.poll(read, { timeout: 20_000 });
const button = (page: Page, name: string) => page.getByRole("button", { name, exact: true });
const cell = (page: Page, row: number, column: number) => page.locator(`[data-row="${row}"] [data-column="${column}"]`);
const column = (page: Page, at: number) => page.locator(`[role=gridcell][data-column="${at}"]`).allTextContents();

async function press(page: Page, ...keys: string[]) {
  for (const key of keys) await page.keyboard.press(key);
}

async function edit(page: Page, row: number, at: number, text: string) {
  await cell(page, row, at).dblclick();
  await page.locator(".editor textarea").fill(text);
  await press(page, "Enter");
}

async function downloaded(page: Page, click: () => Promise<void>) {
  const [download] = await Promise.all([page.waitForEvent("download"), click()]);
  return [download.suggestedFilename(), readFileSync(await download.path(), "utf8")];
}

describeInBrowser("the console", () => {
  let app: TestServer;
  let browser: Browser;
  let context: BrowserContext;
  const faults: string[] = [];

  beforeAll(async () => {
    [app, browser] = await Promise.all([serve({ schema, ...options }), launchBrowser()]);
    context = await browser.newContext();
    context.on("weberror", (error) => faults.push(error.error().message));
    context.on("console", (line) => /Content Security|Trusted/.test(line.text()) && faults.push(line.text()));
  });
  afterEach(async () => {
    await Promise.all(context.pages().map((page) => page.close()));
    await app.sql`TRUNCATE orders RESTART IDENTITY`;
    expect(faults.splice(0)).toEqual([]);
  });
  afterAll(async () => {
    await browser?.close();
    await app?.close();
  });

  async function open(place: string, url = app.url) {
    const page = await context.newPage();
    await page.goto(`${url}/#${place}`);
    return page;
  }

  async function signIn(page: Page) {
    await button(page, "Token").click();
    await page.getByLabel("Bearer token").fill("ada");
    await press(page, "Enter");
  }

  const orders = async () => [...(await app.sql`SELECT customer, quantity, note FROM orders ORDER BY id`)];

  it("shows another tab's edit and an UPDATE in SQL, also after the server was restarted", async () => {
    await app.sql`INSERT INTO orders (customer) VALUES ('Acme'), ('Birch')`;
    const start = () => createServer({ database: app.database.url, ...options });
    let server = await start();
    onTestFinished(() => server.close());
    const { url, port } = await server.listen({ port: 0 });
    const [first, second] = [await open("source=order", url), await open("source=order", url)];
    await second.getByText("Live", { exact: true }).waitFor();

    const changeBoth = async (edited: string, updated: string) => {
      await edit(first, 0, 1, edited);
      await press(first, "Control+s");
      await soon(() => column(second, 1)).toContain(edited);
      await app.sql`UPDATE orders SET customer = ${updated} WHERE id = 2`;
      await soon(() => column(second, 1)).toEqual([edited, updated]);
    };
    await changeBoth("Acme Ltd", "<img src=x onerror=alert(1)>");

    await server.close();
    await second.getByText("Reconnecting").waitFor();
    await app.sql`UPDATE orders SET quantity = 9`;
    server = await start();
    await server.listen({ port });
    await soon(() => column(second, 2)).toEqual(["9", "9"]);
    await changeBoth("Acme plc", "Birch & Co");
  });

  it("leaves exactly one order when a proxy drops every reply after the commit", async () => {
    let isDropping = false;
    const proxy = await listenOnLoopback((request, response) => {
      const { method, headers, url = "" } = request;
      const onward = http.request(app.url + url, { method, headers, agent: false }, (reply) => {
        if (isDropping && url.endsWith("/Execute")) response.destroy();
        else reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers));
      });
      request.pipe(onward.on("error", () => response.destroy()));
      response.on("close", () => onward.destroy());
    });
    onTestFinished(proxy.close);
    const page = await open("source=order", proxy.url);
    await page.getByText("No rows yet").waitFor();
    await button(page, "Add row").click();
    await press(page, "A", "Enter");

    const saveUnanswered = async () => {
      isDropping = true;
      await button(page, "Save 1 edit").click();
      await page.getByText("may have been saved").waitFor();
      isDropping = false;
    };
    await saveUnanswered();
    await button(page, "Save 1 edit").click();
    await page.getByText("Saved 1 edit").waitFor();
    expect(await orders()).toEqual([{ customer: "A", quantity: null, note: null }]);

    // Nor is an order added again if it is edited before the next try.
    await button(page, "Add row").click();
    await press(page, "B", "Enter");
    await saveUnanswered();
    await edit(page, 0, 2, "3");
    await button(page, "Save 1 edit").click();
    await page.getByText("did go through").waitFor();
    expect((await orders()).map(({ customer }) => customer)).toEqual(["A", "B"]);

    // Nor is it sent unasked as another user, for whom its key would be new.
    await saveUnanswered();
    await signIn(page);
    await page.getByRole("link", { name: "part" }).waitFor();
    await button(page, "Save 1 edit").click();
    await page.getByText("before the token changed").waitFor();
    expect(await orders()).toHaveLength(3);
  });

  it("saves edits by keyboard as one queue, or shows what is wrong at the field and saves none", async () => {
    await app.sql`INSERT INTO orders (customer, quantity, note) VALUES ('Acme', 1, E'two\r\nlines'), ('Birch', 2, 'x'), ('Cedar', 3, null)`;
    const before = await orders();
    const page = await open("source=order");
    await cell(page, 0, 0).click();
    // Opening a cell and leaving it changes nothing.
    await press(page, "End", "Enter", "Enter", "ArrowDown", "Delete", "ArrowDown", "Shift+Delete");
    await press(page, "Control+Home", "ArrowLeft", "0", "Control+s");
    await soon(() => page.locator("[aria-invalid=true]").textContent()).toContain("at least 1");
    expect(await orders()).toEqual(before);

    await press(page, "5", "Enter");
    await app.sql`UPDATE orders SET quantity = 7 WHERE id = 1`;
    await press(page, "Control+s");
    await soon(() => page.locator("[aria-invalid=true]").textContent()).toContain("Somebody changed this to 7");
    await press(page, "Control+s");
    await page.getByText("Saved 3 edits").waitFor();
    expect(await orders()).toEqual([
      { customer: "Acme", quantity: 5, note: "two\r\nlines" },
      { customer: "Birch", quantity: 2, note: null },
    ]);
  });

  it("shows the last queue as code and as curl, and both run", async () => {
    const customer = `O'Neil "$HOME" \`id\` \\`;
    const page = await open("source=order");
    await button(page, "Add row").click();
    await press(page, "Enter");
    await page.locator(".editor textarea").fill(customer);
    await press(page, "Control+s");
    await page.getByText("Saved 1 edit").waitFor();

    await button(page, "Code").click();
    const db = createClient(await fetchSchema({ url: app.url }), { url: app.url });
    await new Function("db", `return (async () => { ${await page.locator("pre").textContent()} })()`)(db);
    await button(page, "curl").click();
    const env = { ...process.env, no_proxy: "*" };
    await promisify(exec)(String(await page.locator("pre").textContent()), { env });
    expect((await orders()).map((order) => order.customer)).toEqual([customer, customer, customer]);
  });

  it("scrolls through more rows than fit in an element, draws few of them, and sorts and filters", async () => {
    const page = await open("source=number");
    await page.getByText("300,000 rows").waitFor();
    await cell(page, 0, 0).click();
    await press(page, "Control+End");
    await soon(() => cell(page, 299_999, 0).textContent()).toBe("300000");
    const box = await cell(page, 299_999, 0).boundingBox();
    expect(box?.y).toBeGreaterThan(0);
    expect(box?.y).toBeLessThan(720);
    expect(await page.getByRole("row").count()).toBeLessThan(40);

    await button(page, "Filter").click();
    await page.getByLabel("Operator").selectOption("lessThan");
    await page.getByLabel("Value").fill("4");
    await soon(() => column(page, 0)).toEqual(["1", "2", "3"]);
    await page.getByRole("columnheader").dblclick();
    await soon(() => column(page, 0)).toEqual(["3", "2", "1"]);
    await page.getByLabel("Value").fill("0");
    await page.getByText("No row matches").waitFor();
    await page.getByLabel("Value").fill("four");
    await page.getByText("The rows could not be read").waitFor();
  });

  it("opens more with a token: a source that is not live, and its files", async () => {
    await app.sql`INSERT INTO part (name, manual, manual_filename) VALUES ('Hinge', 'Oil it.', 'hinge.txt')`;
    const page = await open("source=part");
    await page.getByText("There is no source").waitFor();
    await signIn(page);
    await page.getByText("Not live").waitFor();
    const link = page.getByRole("link", { name: "hinge.txt" });
    expect(await downloaded(page, () => link.click())).toEqual(["hinge.txt", "Oil it."]);

    await edit(page, 0, 2, "4");
    await button(page, "Save 1 edit").click();
    await page.getByText("Saved 1 edit").waitFor();
    await soon(() => column(page, 2)).toEqual(["4"]);
  });

  it("imports a file or lists its bad rows, and exports what the filter shows", async () => {
    const page = await open("source=order");
    const send = async (text: string) => {
      const file = { name: "orders.csv", mimeType: "text/csv", buffer: Buffer.from(text) };
      await page.getByLabel("File", { exact: true }).setInputFiles(file);
      await page.getByRole("dialog").getByRole("button", { name: "Import" }).click();
    };
    await button(page, "Import").click();
    await send("customer;quantity\nAcme;1\nBirch;0\n");
    await soon(() => page.locator("td").allTextContents()).toEqual(["3", "quantity", "0", expect.any(String)]);
    expect(await orders()).toEqual([]);
    await send("customer;quantity\nAcme;1\nZoë;2\n");
    await page.getByText("2 rows added").waitFor();
    await press(page, "Escape");

    await button(page, "Filter").click();
    await page.getByLabel("Field").selectOption("customer");
    await page.getByLabel("Value").fill("zo");
    await button(page, "Export").click();
    expect(await downloaded(page, () => button(page, "Download").click())).toEqual([
      "order.csv",
      expect.stringMatching(/^\uFEFFid,customer,quantity,note\r\n\d+,Zoë,2,\r\n$/),
    ]);
  });

  it("follows a channel's messages and presence", async () => {
    await app.server.publish({ channels: ["room:1"], data: "<b>earlier</b>" });
    const page = await open("channel=room:1");
    await page.getByText("The channel cannot be read").waitFor();
    await signIn(page);
    await page.getByText("<b>earlier</b>").waitFor();
    await page.getByRole("textbox", { name: "Message" }).fill('{ "n": 1 }');
    await press(page, "Enter");
    await soon(() => page.locator(".log code").allTextContents()).toEqual(["<b>earlier</b>", '{"n":1}']);

    await page.getByRole("textbox", { name: "Pin" }).fill("At my desk");
    await press(page, "Enter");
    await page.getByRole("listitem").getByText("At my desk").waitFor();
    await button(page, "Unpin").click();
    await page.getByText("Nobody is here").waitFor();
  });
});
