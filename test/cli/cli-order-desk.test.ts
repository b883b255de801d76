import { execSync } from "node:child_process";
import { cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { afterAll, beforeAll, expect, it, vi } from "vitest";
import { type RunningCli, startCli, temporaryFolder } from "../support/cli.ts";

const folder = temporaryFolder();
const start = () => startCli(["serve", folder, "--port", "0"]);
let desk: RunningCli;

beforeAll(async () => {
  const example = new URL("../../examples/order-desk", import.meta.url);
  cpSync(example, folder, { recursive: true, filter: (path) => !path.endsWith(".dsrpc") });
  desk = await start();
});
afterAll(async () => {
  await desk?.stop();
  rmSync(folder, { recursive: true, force: true });
});

async function ask(user: string | undefined, operation: string, dataSource: string, request = {}) {
  const requests = [{ dataSource, operationType: `OPERATION_TYPE_${operation}`, ...request }];
  return (await desk.execute(requests, user ? { authorization: `Bearer ${user}` } : {})).responses[0];
}

it("prints a curl command that places an order and reads back its lines", async () => {
  const command = await vi.waitUntil(() => /^curl .*\]\}'$/ms.exec(desk.output.stdout)?.[0], { timeout: 10_000 });
  const env = { ...process.env, no_proxy: "*" };
  const { queueStatus, responses } = JSON.parse(execSync(command, { encoding: "utf8", stdio: "pipe", env }));

  expect(queueStatus).toBe("STATUS_SUCCESS");
  const orderId = responses[0].records[0].id;
  expect(responses[3].records).toMatchObject([
    { orderId, product: "Brass bracket", quantity: 2 },
    { orderId, product: "Brass handle", quantity: 5 },
  ]);
});

it("runs the README's curl command", () => {
  const command = /^curl .*\]\}'$/ms.exec(readFileSync(new URL("../../README.md", import.meta.url), "utf8"))?.[0] ?? "";
  const reply = execSync(command.replace("http://127.0.0.1:8080", desk.url), {
    encoding: "utf8",
    stdio: "pipe",
    env: { ...process.env, no_proxy: "*" },
  });
  expect(JSON.parse(reply).responses[2].records).toMatchObject([{ product: "Brass bracket", quantity: 2 }]);
});

it("has enough rows to page through", async () => {
  const page = await ask(undefined, "FETCH", "order", { startRow: 75, endRow: 150 });
  expect(page.records).toHaveLength(75);
  expect(page.totalRows).toBeGreaterThanOrEqual(300);
});

it("shows a product's cost to buyers alone", async () => {
  expect((await ask("buyer", "FETCH", "product")).records[0]).toHaveProperty("cost", "3.25");
  expect((await ask("sales-1", "FETCH", "product")).records[0]).not.toHaveProperty("cost");
});

it("lets only a manager remove an order", async () => {
  const key = { match: { id: 301 } };
  await ask(undefined, "ADD", "order", { values: { customerId: 1 } });
  expect((await ask("sales-1", "REMOVE", "order", key)).status).toBe("STATUS_AUTHORIZATION_FAILURE");
  expect((await ask("manager", "REMOVE", "order", key)).status).toBe("STATUS_SUCCESS");
});

it("shows salespeople their own notes, a manager all, and a visitor none", async () => {
  expect((await ask("sales-1", "FETCH", "note")).records).toMatchObject([{ author: "sales-1" }]);
  expect((await ask("manager", "FETCH", "note")).records).toHaveLength(2);
  expect((await ask(undefined, "FETCH", "note")).status).toBe("STATUS_LOGIN_REQUIRED");
});

it("keeps its rows through a kill -9, and is not seeded again", async () => {
  await ask(undefined, "ADD", "customer", { values: { name: "Last Minute Supplies" } });
  await desk.kill();
  desk = await start();
  expect((await ask(undefined, "FETCH", "customer")).totalRows).toBe(41);
});

it("is the source of the settings that the manual shows", () => {
  const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
  expect(read("docs/command-line.md")).toContain(read("examples/order-desk/dsrpc.config.ts"));
});

it.each(["queues", "reading", "operations", "integrity", "security"])(
  "runs and is the source of the code in docs/%s.md",
  async (name) => {
    const read = (path: string) => readFileSync(new URL(`../../${path}`, import.meta.url), "utf8");
    const sources = readdirSync(folder)
      .filter((file) => file.endsWith(".ts"))
      .map((file) => read(`examples/order-desk/${file}`));
    const blocks = [...read(`docs/${name}.md`).matchAll(/```(\w+)\n(.*?)```/gs)];
    expect(blocks.length).toBeGreaterThan(0);
    // The tests of typed handlers and of constraintMessages run those two examples, on tables of their own.
    const own = blocks.filter(
      ([, language, code]) => language !== "typescript" && !code.includes("constraintMessages"),
    );
    for (const [, language, code] of own) {
      if (language === "ts") expect(sources.join()).toContain(code);
      else {
        const { responses } = await desk.execute(JSON.parse(code).requests);
        expect(responses).toMatchObject(
          responses.map(() => ({ status: "STATUS_SUCCESS", records: expect.any(Array) })),
        );
      }
    }
  },
);
