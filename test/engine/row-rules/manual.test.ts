import { expect, it } from "vitest";
import { docExample } from "../../support/doc-example.ts";
import { mia, rows, sam, schema } from "../../support/fixtures/projects.ts";
import { serveTenants } from "../../support/fixtures/tenants.ts";
import { remove, update } from "../../support/requests.ts";

const bench = serveTenants({ schema, dataSources: JSON.parse(docExample("row-rules.md", "json")) }, rows);

it("does what the manual's example says", async () => {
  const requests = [
    [mia, update("line", { id: 1, quantity: 2 })],
    [mia, update("line", { id: 2, quantity: 2 })],
    [sam, remove("member", { projectId: 1, userId: "mia" })],
  ];
  const responses = await Promise.all(requests.map(([as, request]) => bench.one(as, request)));
  expect(responses.map(({ status }) => status)).toEqual(["success", "authorizationFailure", "notFound"]);
  expect(bench.app.logs.filter(({ level }) => level !== "info")).toEqual([]);
});
