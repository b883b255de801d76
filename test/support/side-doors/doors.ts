import { expect } from "vitest";
import { ann } from "../fixtures/guarded.ts";
import { post } from "../http.ts";
import { follow, until } from "../live.ts";
import { add, custom, fetchOf, remove, update, validate, where } from "../requests.ts";
import { callRoute } from "../smartclient.ts";
import type { Served } from "./worlds.ts";

/** Requests that try for the account with a key. */
export const queueDoors: Record<string, (id: number) => object[]> = {
  "a fetch": (id) => [fetchOf("account", { match: { id } })],
  "an or": (id) => [
    fetchOf("account", {
      criteria: { operator: "or", criteria: [where("id", "equals", id), where("id", "equals", 1)] },
    }),
  ],
  counts: (id) => [
    fetchOf("account", { match: { id }, summaries: [{ function: "count" }] }),
    fetchOf("account", { match: { id }, endRow: 0 }),
  ],
  "a related field": (id) => [fetchOf("memo", { match: { "account.id": id } })],
  "a subquery": (id) => [
    fetchOf("site", {
      criteria: { operator: "exists", fieldQuery: { dataSource: "account", criteria: where("id", "equals", id) } },
    }),
  ],
  "an update": (id) => [update("account", { id, name: "taken" })],
  "a conflict": (id) => [update("account", { id }, { oldValues: { name: "stale" } })],
  "a remove": (id) => [remove("account", { id })],
  "a write by criteria": (id) => [
    update("account", { name: "taken" }, { operationId: "many", criteria: where("id", "equals", id) }),
  ],
  "a validate": (id) => [validate("account", { id, name: "mine" })],
  "a new child": (id) => [add("memo", { account: id })],
  "a moved child": (id) => [update("memo", { id: 1, account: id })],
  "a where clause": (id) => [fetchOf("account", { operationId: "loose", match: { id } })],
  "a whole statement": (id) => [
    fetchOf("account", { operationId: "whole", match: { id } }),
    fetchOf("account", { operationId: "widened", match: { id } }),
  ],
  "the audit": (id) => [fetchOf("audit_account", { match: { id } })],
};

interface Door {
  /** Tries for the account as Ann, and returns all that she learns. */
  try(served: Served, account: { id: number; name: string }): Promise<unknown>;
  /** A custom store has no such door. */
  readonly needsTable?: boolean;
  /** No rule binds what changes the row here, so only the answer is compared. */
  readonly isExempt?: boolean;
  /** It would add a row with the account's key or name, so it may be told that this is taken. */
  readonly meetsUniqueness?: boolean;
}

const headers = { "x-test-user": encodeURIComponent(JSON.stringify(ann)) };

const queue = (requests: (account: { id: number; name: string }) => object[]): Door => ({
  try: ({ app }, account) => app.execute({ requests: requests(account), transaction: "none" }, { as: ann }),
});

const imported = (source: string, file: (account: { id: number; name: string }) => string, options = {}): Door => ({
  async try({ transfer }, account) {
    const { added, updated, rejected } = await transfer.send(source, file(account), options);
    // A rejected row is handed back with the caller's own cells.
    const messages = rejected.flatMap(({ errors }) => errors.map(({ message }) => message));
    return { added, updated, messages };
  },
});

const exported = (source: string, options = {}): Door => ({ try: ({ transfer }) => transfer.text(source, options) });

const download = (way: string): Door => ({
  async try({ app }, { id }) {
    const { status, bytes } = await post(`${app.url}/files/${way}/account/scan/${id}`, "", headers, "GET");
    return { status, text: String(bytes) };
  },
});

const fileOperation = (operationId: string, values = {}) =>
  queue(({ name }) => [custom("account", operationId, { fileName: name, ...values })]);

const smartClient = (operationType: string, values = {}, rest = {}): Door => ({
  async try({ app }, { id }) {
    const message = { dataSource: "account", operationType, data: { id, ...values }, ...rest };
    return (await callRoute(`${app.url}/smartclient`, message, headers)).text;
  },
});

const soap = (operation: string, source: string, data: (id: number) => string): Door => ({
  async try({ app }, { id }) {
    const body = `<e:Envelope xmlns:e="http://schemas.xmlsoap.org/soap/envelope/"><e:Body>
      <o:${operation} xmlns:o="urn:operations.smartclient.com">
        <request><dataSource>${source}</dataSource><data>${data(id)}</data></request>
      </o:${operation}></e:Body></e:Envelope>`;
    return String((await post(`${app.url}/soap`, body, { ...headers, "content-type": "text/xml" })).bytes);
  },
});

/** The third account's change comes last, so once it has arrived the others would have too. */
const watch = (request: object): Door => ({
  needsTable: true,
  isExempt: true,
  async try({ app }, { id }) {
    const follower = await follow(app.url, [{ id: "w", watch: request }], { headers });
    const atFirst = follower.rows();
    await app.sql`UPDATE account SET text = 'SECRET, changed' WHERE id = ${id}`;
    await app.sql`UPDATE account SET text = 'changed' WHERE id = 3`;
    await until(() => expect(follower.rows().map(({ text }) => text)).toContain("changed"));
    follower.close();
    const told = follower.all("changes", "w").flatMap(({ upserted, removed }) => [...upserted, ...removed]);
    return { atFirst, keys: new Set(told.map((record) => record.id)), total: follower.totals.get("w") };
  },
});

const inSql = ["a where clause", "a whole statement", "the audit"];

/** The second account is the child of the first, and the parent of the third. */
export const doors: Record<string, Door> = {
  ...Object.fromEntries(
    Object.entries(queueDoors).map(([name, requests]) => [
      name,
      { ...queue(({ id }) => requests(id)), needsTable: inSql.includes(name) },
    ]),
  ),
  "a remove by criteria": queue(() => [remove("account", { size: 20 }, { operationId: "many" })]),
  "a validate of a child": queue(({ id }) => [validate("memo", { account: id })]),
  "included fields": queue(() => [fetchOf("memo"), fetchOf("site")]),
  additionalOutputs: queue(() => [fetchOf("memo", { outputs: ["id"], additionalOutputs: ["x!account.text"] })]),
  "sorting by a related field": queue(() => [fetchOf("memo", { outputs: ["id"], sortBy: ["account.size"] })]),
  "a path to children": queue(() => [fetchOf("site", { outputs: ["id"], match: { "account.size": 20 } })]),
  "a subquery's value": queue(() => {
    const fieldQuery = { dataSource: "account", summaries: [{ field: "size", function: "sum" }] };
    return [fetchOf("site", { outputs: ["id"], criteria: { operator: "greaterThan", fieldQuery, value: 50 } })];
  }),
  groups: queue(() => [fetchOf("account", { groupBy: ["name"], summaries: [{ field: "size", function: "sum" }] })]),
  "a node's children": queue(() => [fetchOf("account", { parentNode: 1 })]),
  "a match's ancestors": queue(() => [fetchOf("account", { match: { id: 3 }, keepParentsOnFilter: true })]),
  "page tokens": {
    async try({ app }) {
      const page = async (pageToken: string) =>
        (await app.execute([fetchOf("account", { pageToken, endRow: 1, sortBy: ["size"] })], { as: ann })).responses[0];
      return page((await page("")).nextPageToken);
    },
  },
  "a cascade's related updates": { ...queue(() => [remove("site", { id: 1 })]), needsTable: true, isExempt: true },

  "an export": exported("account"),
  "an export of display names": exported("memo", { fields: ["id", "account"], displayValues: true }),
  "an import of a child": imported("memo", ({ id }) => `account\n${id}`, { keepGoodRows: true }),
  "an import of a display name": imported("memo", () => "account\nSecond", { keepGoodRows: true }),
  "an import that updates by another field": imported("account", () => "size,name\n20,taken", {
    keepGoodRows: true,
    updateExisting: true,
    keyFields: ["size"],
  }),
  "an import that updates by key": {
    ...imported("account", ({ id }) => `id,name\n${id},taken`, { keepGoodRows: true, updateExisting: true }),
    meetsUniqueness: true,
  },

  "an upload": queue(({ id }) => [update("account", { id, scan: "AAAA", scan_filename: "new.txt" })]),
  "a download": download("download"),
  "a file's view": download("view"),
  listFiles: queue(() => [custom("account", "listFiles")]),
  hasFile: fileOperation("hasFile"),
  getFile: fileOperation("getFile"),
  saveFile: {
    ...queue(({ name }) => [
      custom("account", "saveFile", { fileName: name, fileContents: "taken" }),
      fetchOf("account", { match: { text: "taken" }, outputs: ["size"] }),
    ]),
    meetsUniqueness: true,
  },
  renameFile: fileOperation("renameFile", { newFileName: "taken" }),
  removeFile: fileOperation("removeFile"),

  "a watch": watch({ dataSource: "account" }),
  "a watch of a page": watch({ dataSource: "account", sortBy: ["-size"], endRow: 2 }),

  "SmartClient's fetch": smartClient("fetch"),
  "SmartClient's update": smartClient("update", { name: "taken" }),
  "SmartClient's conflict": smartClient("update", { name: "taken" }, { oldValues: { name: "stale" } }),
  "SmartClient's remove": smartClient("remove"),
  "SOAP's fetch": soap("fetch", "account", (id) => `<id>${id}</id>`),
  "SOAP's add of a child": soap("add", "memo", (id) => `<account>${id}</account>`),
  "SOAP's update": soap("update", "account", (id) => `<id>${id}</id><name>taken</name>`),
  "SOAP's remove": soap("remove", "account", (id) => `<id>${id}</id>`),
};
