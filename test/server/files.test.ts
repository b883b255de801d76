import { readFileSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { add, column, custom, fetchOf, first, records, statuses, update } from "../support/requests.ts";
import { serve, signToken, type TestServer } from "../support/server.ts";

const manual = readFileSync(new URL("../../docs/files.md", import.meta.url), "utf8");
const [expense, template] = [...manual.matchAll(/```json\n(.*?)```/gs)].map(([, text]) => JSON.parse(text));
const secret = "a secret that is long enough for HS256";
const owned = (source) => ({ ...source, ownerIdField: "owner", fields: [...source.fields, { name: "owner" }] });
const key = { name: "id", type: "sequence", primaryKey: true };
let app: TestServer;

beforeAll(async () => {
  app = await serve({
    auth: { secret },
    createMissingTables: true,
    dataSources: [
      owned(expense),
      owned(template),
      {
        id: "upload",
        fields: [
          { name: "a", primaryKey: true },
          { name: "b", primaryKey: true },
          { name: "data", type: "binary" },
          { name: "data_filename" },
        ],
      },
      {
        id: "sheet",
        fileNameField: "name",
        fileContentsField: "bytes",
        fileLastModifiedField: "saved",
        fields: [
          key,
          { name: "name" },
          { name: "bytes", type: "binary", maxFileSize: 4 },
          { name: "saved", type: "datetime" },
        ],
        operationBindings: [{ operationType: "custom", operationId: "removeFile", requiresRole: "manager" }],
      },
    ],
  });
});
afterAll(() => app.close());

const as = (id: string, ...requests) => app.execute(requests, { as: { id } });
const base64 = (text: string) => Buffer.from(text).toString("base64");
const get = async (path: string, id?: string) =>
  fetch(`${app.url}/files/${path}`, {
    headers: id ? { authorization: `Bearer ${await signToken({ id }, secret)}` } : {},
  });

describe("a file field", () => {
  it("is uploaded in a queue, gets its size and date, and keeps its bytes out of records", async () => {
    const [added] = await records(
      as("ann", add("expense", { receipt: base64("12345"), receipt_filename: "a.PNG", receipt_filesize: 1 })),
    );
    expect(added).toEqual({
      id: added.id,
      owner: "ann",
      receipt_filename: "a.PNG",
      receipt_filesize: 5,
      receipt_date_created: expect.stringMatching(/Z$/),
    });
    const byKey = { match: { id: added.id } };
    expect(await records(as("ann", update("expense", added), fetchOf("expense", byKey)))).toEqual([added]);
    expect(await column("receipt", as("ann", fetchOf("expense", { ...byKey, outputs: ["receipt"] })))).toEqual([
      base64("12345"),
    ]);
    expect(await records(as("ann", update("expense", { ...added, receipt: null })))).toMatchObject([
      { receipt_filename: null, receipt_filesize: null, receipt_date_created: null },
    ]);
  });

  it.each([
    [{ receipt: base64("x".repeat(2_000_001)), receipt_filename: "big.png" }, "maxFileSize"],
    [{ receipt: "AAAA", receipt_filename: "run.png.exe" }, "mimeType"],
    [{ receipt: "AAAA", receipt_filename: "a.constructor" }, "mimeType"],
    [{ receipt: "AAAA" }, "mimeType"],
    [{ receipt_filename: "renamed.html" }, "mimeType"],
  ])("refuses a file that breaks a limit (%#)", async (values, validator) => {
    expect((await first(as("ann", update("expense", { id: 1, ...values })))).errors).toMatchObject([
      { field: "receipt", validator },
    ]);
  });

  it("is checked in each row of an import, and gets its own size there", async () => {
    const rows = ["AAAA,a.png,9", "AAAAAAAA,b.png,9", "AAAA,c.exe,9", ",,9"];
    const reply = await fetch(`${app.url}/dsrpc/import?dataSource=expense&format=csv&keepGoodRows=true`, {
      method: "POST",
      headers: { authorization: `Bearer ${await signToken({ id: "cy" }, secret)}` },
      body: ["receipt,receipt_filename,receipt_filesize", ...rows].join("\n"),
    });
    expect(await reply.json()).toMatchObject({ rejected: [{ row: 4, errors: [{ column: "receipt" }] }] });
    expect(await column("receipt_filesize", as("cy", fetchOf("expense", { sortBy: ["id"] })))).toEqual([3, 6, null]);
  });

  it("is downloaded and viewed under the row's rules", async () => {
    const [{ id }] = await records(
      as("ann", add("expense", { receipt: base64("pixels"), receipt_filename: 'Café "1".png' })),
    );
    const [download, view] = [
      await get(`download/expense/receipt/${id}`, "ann"),
      await get(`view/expense/receipt/${id}`, "ann"),
    ];
    expect([await download.text(), download.headers.get("content-type")]).toEqual(["pixels", "image/png"]);
    expect([download, view].map(({ headers }) => headers.get("content-disposition")?.split(";")[0])).toEqual([
      "attachment",
      "inline",
    ]);
    const refused = [
      get(`view/expense/receipt/${id}`, "bob"),
      get("view/expense/receipt/x", "ann"),
      get(`view/expense/owner/${id}`, "ann"),
      get(`view/expense/receipt/${id}`),
      get("view/expense/receipt/%", "ann"),
    ];
    expect((await Promise.all(refused)).map(({ status }) => status)).toEqual([404, 404, 404, 401, 400]);
  });

  it.each(["page.html", "drawing.svg", "x\r\nSet-Cookie: a=b.xml"])(
    "never lets %j run as a page of the server",
    async (name) => {
      await records(
        as("ann", add("upload", { a: "x/y", b: name, data: base64("<script>alert(1)</script>"), data_filename: name })),
      );
      const { headers, status } = await get(`view/upload/data/x%2Fy/${encodeURIComponent(name)}`, "ann");
      expect([status, headers.get("x-content-type-options"), headers.get("set-cookie")]).toEqual([
        200,
        "nosniff",
        null,
      ]);
      expect(headers.get("content-disposition")).toMatch(/^attachment/);
      expect(headers.get("content-security-policy")).toMatch(/^sandbox/);
    },
  );
});

describe("a source of files", () => {
  const on = (operationId: string, values = {}, user = "ann") => as(user, custom("template", operationId, values));
  const letter = { fileName: "letter", fileType: "md" };

  it("keeps the newest versions of each user's files", async () => {
    await records(
      as("ann", ...[1, 2, 3, 4].map((n) => custom("template", "saveFile", { ...letter, fileContents: `v${n}` }))),
    );
    await records(on("saveFile", { fileName: "letter", fileContents: "untyped" }));
    await records(on("saveFile", { ...letter, fileContents: "bob's" }, "bob"));

    const versions = await records(on("listFileVersions", letter));
    expect(versions).toHaveLength(3);
    expect([
      await column("fileContents", on("getFile", letter)),
      await column("fileContents", on("getFile", versions[2])),
    ]).toEqual([["v4"], ["v2"]]);
    expect(await records(on("listFiles"))).toEqual([
      versions[0],
      { fileName: "letter", fileType: null, fileVersion: expect.any(String) },
    ]);
    expect(await column("fileType", on("listFiles", { fileType: "md" }))).toEqual(["md"]);
  });

  it("renames and removes one file, with all its versions or one", async () => {
    expect(statuses(await on("renameFile", { ...letter, newFileType: null }))).toEqual(["conflict"]);
    const [note] = await records(on("renameFile", { ...letter, newFileName: "note" }));
    expect([
      await column("exists", on("hasFile", letter)),
      await column("exists", on("hasFile", letter, "bob")),
    ]).toEqual([[false], [true]]);
    expect(await records(on("removeFile", note))).toHaveLength(1);
    expect(await records(on("removeFile", { fileName: "note", fileType: "md" }))).toHaveLength(2);
    expect(await column("fileType", on("listFiles"))).toEqual([null]);
  });

  it.each([
    ["getFile", { fileName: "none" }, "notFound"],
    ["removeFile", {}, "invalidRequest"],
    ["removeFile", { fileName: ["letter"] }, "invalidRequest"],
    ["removeFile", { fileName: "letter", filetype: "md" }, "invalidRequest"],
    ["saveFile", { fileName: "empty" }, "invalidRequest"],
  ])("refuses %s of %j", async (operationId, values, status) => {
    expect(statuses(await on(operationId, values))).toEqual([status]);
  });

  it("overwrites where it keeps no versions, under the source's validators and rules", async () => {
    const save = (text: string) =>
      as("ann", custom("sheet", "saveFile", { fileName: "q1", fileContents: base64(text) }));
    await Promise.all([save("a"), save("a"), save("a")]);
    expect([...statuses(await save("new")), ...statuses(await save("too long"))]).toEqual([
      "success",
      "validationError",
    ]);
    expect(await records(as("ann", custom("sheet", "getFile", { fileName: "q1" })))).toEqual([
      { fileName: "q1", fileContents: base64("new"), fileLastModified: expect.any(String) },
    ]);
    expect(await app.sql`SELECT FROM sheet`).toHaveLength(1);
    expect(statuses(await as("ann", custom("sheet", "removeFile", { fileName: "q1" })))).toEqual([
      "authorizationFailure",
    ]);
  });
});
