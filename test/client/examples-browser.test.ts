import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { build } from "esbuild";
import type { Browser, Page } from "playwright-core";
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from "vitest";
import chat from "../../examples/chat/dsrpc.config.ts";
import ticker from "../../examples/stock-ticker/dsrpc.config.ts";
import stock from "../../examples/stock-ticker/stock.ds.ts";
import { describeInBrowser, launchBrowser } from "../support/browser.ts";
import { listenOnLoopback } from "../support/http.ts";
import { type ServeOptions, serve } from "../support/server.ts";

const soon = <T>(read: () => T) => expect.poll(read, { timeout: 20_000 });

/** Serves an example's data, and its page from another origin, each on a free port. */
async function start(example: string, options: ServeOptions) {
  const file = (name: string) => fileURLToPath(new URL(`../../examples/${example}/${name}`, import.meta.url));
  const { outputFiles } = await build({ entryPoints: [file("page.ts")], bundle: true, format: "esm", write: false });
  const site = await listenOnLoopback(({ url }, response) => {
    if (url !== "/page.js") response.end(readFileSync(file("index.html")));
    else response.setHeader("content-type", "text/javascript").end(script);
  });
  onTestFinished(site.close);
  const app = await serve({ ...options, allowedOrigins: [site.url] });
  onTestFinished(() => app.close());
  const script = outputFiles[0].text.replace("http://127.0.0.1:8080", app.url);
  return { app, url: site.url };
}

describeInBrowser("the examples", () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await launchBrowser();
  });
  afterAll(() => browser?.close());

  async function open(url: string) {
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    await page.goto(url);
    return page;
  }

  it("moves the stock ticker's prices as the server trades", async () => {
    const { onStart, ...options } = ticker;
    const { app, url } = await start("stock-ticker", { ...options, dataSources: [stock], createMissingTables: true });
    const timers = vi.spyOn(globalThis, "setInterval");
    await onStart?.(app.server, ticker);
    const market = timers.mock.results.at(-1)?.value;
    timers.mockRestore();
    onTestFinished(() => clearInterval(market));

    const page = await open(url);
    await soon(() => page.locator("td:first-child").allTextContents()).toEqual(["ASH", "ELM", "FIR", "OAK", "YEW"]);
    const prices = () => page.locator("td:nth-child(2)").allTextContents();
    const first = await prices();
    await soon(prices).not.toEqual(first);

    clearInterval(market);
    const stored = async () =>
      (await app.sql`SELECT price FROM stock ORDER BY symbol`).map(({ price }) => Number(price));
    await vi.waitFor(async () => expect((await prices()).map(Number)).toEqual(await stored()), 20_000);
  });

  it("gives a newcomer to the chat its history, and shows who is there", async () => {
    const { url } = await start("chat", chat);
    const lines = (page: Page) => page.getByRole("listitem").allTextContents();
    const say = async (page: Page, text: string) => {
      await page.getByLabel("Message").fill(text);
      await page.keyboard.press("Enter");
    };
    const ada = await open(`${url}/?name=Ada`);
    await soon(() => ada.locator("output").textContent()).toBe("Ada");
    await say(ada, "Anybody <here>?");
    await soon(() => lines(ada)).toEqual(["Ada: Anybody <here>?"]);

    const bob = await open(`${url}/?name=Bob`);
    await soon(() => ada.locator("output").textContent()).toBe("Ada, Bob");
    await say(bob, "Yes");
    for (const page of [ada, bob]) await soon(() => lines(page)).toEqual(["Ada: Anybody <here>?", "Bob: Yes"]);
    await bob.close();
    await soon(() => ada.locator("output").textContent()).toBe("Ada");
  });
});
