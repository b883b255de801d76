import type { Browser, Page } from "playwright-core";
import { afterAll, afterEach, beforeAll, describe, expect, it } from "vitest";
import { launchBrowser } from "../support/browser.ts";
import { type RunningCli, startCli } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";
import { example, servePages } from "./serve-pages.ts";

let database: Awaited<ReturnType<typeof createDatabase>>;
let pages: Awaited<ReturnType<typeof servePages>>;
let cli: RunningCli;
let browser: Browser;
let page: Page;
const sent = [];
const pageErrors: Error[] = [];

beforeAll(async () => {
  pages = await servePages((html) => html.replaceAll("http://localhost:8080", cli.url));
  database = await createDatabase();
  cli = await startCli(["serve", example, "--port", "0", "--database", database.url, "--allow-origin", pages.url]);
  browser = await launchBrowser();
  page = await openScreen();
  page.on("request", (request) => request.url().includes("/smartclient?") && sent.push(request.postDataJSON()));
});
afterAll(async () => {
  await browser?.close();
  await cli?.stop();
  pages?.close();
  await database?.drop();
});
afterEach(() => expect(pageErrors).toEqual([]));

async function openScreen() {
  const tab = await browser.newPage({ viewport: { width: 1000, height: 640 }, timezoneId: "America/New_York" });
  tab.setDefaultTimeout(20_000);
  tab.on("pageerror", (error) => pageErrors.push(error));
  await tab.goto(pages.url);
  // A watch that has started makes the grid fetch again.
  await tab.evaluate(`new Promise((ready) => isc.Messaging.watch("supplyItem", undefined, ready))`);
  await tab.waitForFunction("itemGrid.data.lengthIsKnown() && !isc.RPCManager.requestsArePending()");
  await cell("Pencil 1", tab).waitFor();
  return tab;
}

const cell = (text: string, tab = page) => tab.getByText(text, { exact: true }).locator("visible=true").last();
const shownNames = () => page.evaluate("[0, 1, 2].map((row) => itemGrid.getRecord(row)?.name)");
const stored = (sku: string) => database.sql`select * from supply_item where sku = ${sku}`.then(([row]) => row);

async function edit(shown: string, typed: string, tab = page) {
  await cell(shown, tab).dblclick();
  await tab.waitForFunction((value) => document.activeElement?.value === value, shown);
  await tab.keyboard.press("Control+A");
  await tab.keyboard.type(typed);
  await tab.keyboard.press("Enter");
  await tab.waitForFunction("itemGrid.getEditRow() == null");
}

async function screenshot(name: string) {
  const folder = process.env.DSRPC_SCREENSHOT_DIR;
  if (folder) await page.screenshot({ path: `${folder}/${name}.png` });
}

describe("a ListGrid on the example's .ds.xml", () => {
  it("pages", async () => {
    expect(await page.evaluate("[itemGrid.getTotalRows(), itemGrid.data.rowIsLoaded(499)]")).toEqual([500, false]);
    await screenshot("first-page");
    await page.evaluate("itemGrid.scrollToRow(499), 0");
    await cell("Binder 500").waitFor();
    expect(sent.at(-1).startRow).toBeGreaterThan(400);
  });

  it("sorts", async () => {
    await cell("Price").click();
    await expect.poll(() => sent.at(-1).sortBy).toEqual(["price"]);
    await expect.poll(shownNames).toEqual(["Pencil 1", "Stapler 2", "Tape 3"]);
    // Any sooner, the client takes it for half of a double click.
    await page.waitForTimeout(1000);
    await cell("Price").click();
    await expect.poll(shownNames).toEqual(["Binder 500", "Envelope 499", "Tape 498"]);
    expect(sent.at(-1).sortBy).toEqual(["-price"]);
  });

  it("filters with a FilterBuilder", async () => {
    await page.evaluate(`itemFilter.setCriteria({ _constructor: "AdvancedCriteria", operator: "and", criteria: [
      { fieldName: "name", operator: "iContains", value: "tape" },
      { fieldName: "price", operator: "lessThan", value: 10 },
      { fieldName: "nextShipment", operator: "greaterThan", value: { _constructor: "RelativeDate", value: "-100y" } },
    ] }), 0`);
    await cell("Filter").click();
    await expect.poll(shownNames).toEqual(["Tape 38", "Tape 33", "Tape 28"]);
    expect([await page.evaluate("itemGrid.getTotalRows()"), sent.at(-1).data.criteria.length]).toEqual([8, 3]);
  });

  it("edits", async () => {
    await edit("Tape 38", "Tape <b>wide</b>");
    await cell("Save all").click();
    await expect.poll(() => stored("S1038")).toMatchObject({ name: "Tape <b>wide</b>" });
    await page.waitForFunction("itemGrid.getAllEditRows().length === 0 && !isc.RPCManager.requestsArePending()");
    await cell("Tape <b>wide</b>").waitFor();
  });

  it("shows a validation error of the server's", async () => {
    await edit("S1033", "S1001");
    await cell("Save all").click();
    await expect.poll(() => page.evaluate("JSON.stringify(itemGrid.getRowErrors(1))")).toContain("has this SKU");
    await page.locator("[isc_eventpart=errorIcon], [eventpart=errorIcon], [src*=exclamation]").first().hover();
    await page.getByText("Another item has this SKU").waitFor();
    await screenshot("validation-error");
    expect(await stored("S1033")).toMatchObject({ name: "Tape 33" });
    await page.evaluate("itemGrid.discardAllEdits(), 0");
  });

  it("saves several edits as one queue", async () => {
    await edit("Tape 28", "Tape A");
    await edit("Tape 23", "Tape B");
    await edit("Tape 18", "Tape C");
    await cell("Save all").click();
    await page.waitForFunction("itemGrid.getAllEditRows().length === 0 && !isc.RPCManager.requestsArePending()");
    expect(sent.findLast(({ transaction }) => transaction).transaction.operations).toHaveLength(3);
    const rows = await database.sql`select xmin::text from supply_item where name ~ '^Tape [ABC]$'`;
    expect([rows.length, new Set(rows.map(({ xmin }) => xmin)).size]).toEqual([3, 1]);
  });

  it("shows another tab's changes, without fetching", async () => {
    const other = await openScreen();
    const requests = sent.length;
    await edit("Tape 3", "Tape from afar", other);
    await cell("Save all", other).click();
    await cell("Tape from afar").waitFor();
    await other.evaluate(
      `supplyItem.addData({ name: "Tape new", sku: "N1", price: 9.9, nextShipment: new Date() }), 0`,
    );
    await cell("Tape new").waitFor();
    await other.evaluate("supplyItem.removeData({ id: 8 }), 0");
    await cell("Tape 8").waitFor({ state: "detached" });
    await screenshot("another-tab");
    expect(sent).toHaveLength(requests);
    const live = `itemGrid.data.find("sku", "S1003").counted.toISOString()`;
    expect(await page.evaluate(live)).toBe("2024-03-10T07:30:00.123Z");
  });

  it("shows its own new record once, though the watch brings it before the reply does", async () => {
    await page.route("**/smartclient?*", async (route) => {
      const news = page.waitForResponse(
        async (reply) => /Poll$/.test(reply.url()) && /Tape own/.test(await reply.text()),
      );
      const response = await route.fetch();
      await news;
      await route.fulfill({ response });
    });
    await page.evaluate(`supplyItem.addData({ name: "Tape own", sku: "N2", price: 1, nextShipment: new Date() }), 0`);
    await cell("Tape own").waitFor();
    await database.sql`update supply_item set name = 'Tape last' where sku = 'N1'`;
    await cell("Tape last").waitFor();
    expect(await page.evaluate(`itemGrid.data.findAll("sku", "N2").length`)).toBe(1);
  });
});
