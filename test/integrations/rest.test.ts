import { gzipSync } from "node:zlib";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import type { DataSourceDescriptor } from "../../src/index.ts";
import { checkProject } from "../../src/model/catalog/check-project.ts";
import { docExample } from "../support/doc-example.ts";
import { type Answer, loopbackService } from "../support/peers/loopback-service.ts";
import { add, column, custom, fetchOf, first, records, remove, update, where } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const secret = "s3cret/token+1";
const service = await loopbackService(() => []);
const elsewhere = await loopbackService(() => []);
Object.assign(process.env, { SHOP_URL: service.url, SHOP_TOKEN: secret });

const fields = [
  { name: "id", type: "bigint", primaryKey: true },
  { name: "name", required: true },
  { name: "price", type: "decimal" },
  { name: "city", valueXPath: "maker/city" },
];
const rest = (id: string, more: Partial<DataSourceDescriptor> = {}): DataSourceDescriptor => ({
  id,
  serverType: "rest",
  dataURL: "$env.SHOP_URL/items",
  fields,
  ...more,
});
const one = "$env.SHOP_URL/items/$values.id";

const dataSources = [
  JSON.parse(docExample("rest-sources.md", "json")),
  rest("item", {
    auth: { type: "bearerToken", authToken: "$env.SHOP_TOKEN" },
    recordXPath: "data/items",
    errorXPath: "error/message",
    fieldErrorsXPath: "error/fields",
    maxResponseBytes: 10_000,
    operationBindings: [
      { operationType: "fetch", params: { id: "$criteria.id", q: "$criteria.name.iContains" } },
      { operationType: "fetch", operationId: "quick", timeoutMs: 100 },
      { operationType: "fetch", operationId: "named", dataURL: "$env.SHOP_URL/names/$criteria.name/item" },
      { operationType: "fetch", operationId: "header", headers: { "x-name": "$criteria.name" } },
      { operationType: "fetch", operationId: "mine", params: { user: "$userId" } },
      { operationType: "add" },
      { operationType: "add", operationId: "form", requestFormat: "params", requestTemplate: { n: "$values.name" } },
      { operationType: "update", dataURL: one },
      { operationType: "update", operationId: "patch", dataURL: one, httpMethod: "PATCH" },
      { operationType: "remove", dataURL: one },
      { operationType: "custom", operationId: "order", requestTemplate: { order: "$values", by: "shop" } },
    ],
  }),
  rest("byOffset", {
    params: { from: "$startRow", count: "$rowCount", sort: "$sortBy" },
    totalRowsHeader: "x-total",
    pageSize: 4,
  }),
  rest("byNumber", { params: { page: "$pageNumber" }, recordXPath: "rows", totalRowsXPath: "total", pageSize: 4 }),
  rest("uncounted", { params: { page: "$pageNumber" }, recordXPath: "rows", pageSize: 4 }),
  rest("plain", {
    maxResponseBytes: 1000,
    operationBindings: [
      { operationType: "add" },
      { operationType: "add", operationId: "xml", responseFormat: "xml" },
      { operationType: "update", dataURL: one },
      { operationType: "remove", dataURL: one },
      { operationType: "custom", operationId: "ask", httpMethod: "GET" },
    ],
  }),
  rest("byToken", { params: { after: "$pageToken" }, recordXPath: "rows", nextPageXPath: "next" }),
  rest("tagged", { params: { tag: "$criteria.tags" }, fields: [...fields, { name: "tags", multiple: true }] }),
  rest("unpaged", { recordXPath: "rows", totalRowsXPath: "total" }),
  rest("book", {
    responseFormat: "xml",
    recordXPath: "//book[@id > 0]",
    auth: { type: "basic", username: "shop", password: "$env.SHOP_TOKEN" },
    fields: [
      { name: "id", type: "bigint", primaryKey: true, valueXPath: "@id" },
      { name: "title" },
      { name: "price", type: "decimal" },
      { name: "sold", type: "boolean" },
      { name: "authors", multiple: true, valueXPath: "authors/author" },
      { name: "isbn", valueXPath: "code[@kind='isbn']/text()" },
    ],
    operationBindings: [{ operationType: "add" }],
  }),
];

let server: TestServer;
beforeAll(async () => {
  server = await serve({ dataSources });
});
afterAll(() => Promise.all([server.close(), service.close(), elsewhere.close()]));

const lamp = '{"id":9007199254740993,"name":"Lamp","price":12345678901234567890.0000000001,"maker":{"city":"Oslo"}}';
const lampRecord = { id: "9007199254740993", name: "Lamp", price: "12345678901234567890.0000000001", city: "Oslo" };
const answer = (reply: Answer) => {
  service.answer = reply;
};
const status =
  (code: number, body: unknown = "", headers = {}): Answer =>
  (_request, response) => {
    response.writeHead(code, headers);
    return body;
  };
beforeEach(() => {
  service.requests.length = 0;
  answer(({ method, body }) => (method === "GET" ? `{"data":{"items":[${lamp},{"id":2,"name":"Desk"}]}}` : body));
});

describe("a JSON service", () => {
  it("is fetched with the criteria that it takes and its credentials, and every digit survives", async () => {
    const criteria = { operator: "and", criteria: [where("name", "iContains", "a"), where("city", "equals", "Oslo")] };
    expect(await records(server.execute([fetchOf("item", { criteria })]))).toEqual([lampRecord]);
    expect(service.last()).toMatchObject({ target: "/items?q=a", headers: { authorization: `Bearer ${secret}` } });
  });

  it("has a list's criteria judged by its items, of which two can both hold", async () => {
    answer(() => [
      { id: 1, tags: ["a", "b"] },
      { id: 2, tags: ["a"] },
    ]);
    const criteria = { operator: "and", criteria: [where("tags", "equals", "a"), where("tags", "equals", "b")] };
    expect(await column("id", server.execute([fetchOf("tagged", { criteria })]))).toEqual(["1"]);
  });

  it("gets an add in the shape in which it is read", async () => {
    expect(await records(server.execute([add("item", lampRecord)]))).toEqual([lampRecord]);
    expect(service.last()).toMatchObject({ method: "POST", target: "/items", body: lamp });
  });

  it("gets the whole record in a PUT, only the changes in a PATCH, and a DELETE", async () => {
    const { id } = lampRecord;
    await records(server.execute([update("item", { id, name: "Torch" })]));
    expect(service.last()).toMatchObject({
      method: "PUT",
      target: `/items/${id}`,
      body: lamp.replace("Lamp", "Torch"),
    });
    await records(server.execute([update("item", { id: 2, name: "Torch" }, { operationId: "patch" })]));
    expect(JSON.parse(service.last().body)).toEqual({ id: 2, name: "Torch" });
    await records(server.execute([remove("item", { id })]));
    expect(service.last()).toMatchObject({ method: "DELETE", target: `/items/${id}`, body: "" });
  });

  it("works as the docs declare it", async () => {
    expect(await records(server.execute([update("product", { id: 2, city: "Rome" })]))).toMatchObject([
      { city: "Rome" },
    ]);
    expect(service.requests.map(({ method, target }) => `${method} ${target}`)).toEqual([
      "GET /products?id=2",
      "PATCH /products/2",
    ]);
  });

  it("gets the body of a template, and nothing when a value has no place in it", async () => {
    answer(() => ({}));
    await records(server.execute([custom("item", "order", { name: 'a"b', count: 2 })]));
    expect(JSON.parse(service.last().body)).toEqual({ order: { name: 'a"b', count: 2 }, by: "shop" });
    await records(server.execute([add("item", { id: 1, name: "a&b=c" }, { operationId: "form" })]));
    expect(service.last().body).toBe("n=a%26b%3Dc");
    const refused = await first(server.execute([add("item", { id: 1, name: "a", price: 1 }, { operationId: "form" })]));
    expect(refused).toMatchObject({
      status: "invalidRequest",
      message: expect.stringContaining('no place for "price"'),
    });
    expect(service.requests).toHaveLength(2);
  });

  it("is not called when a validator fails, and offers no write that has no binding", async () => {
    expect(await first(server.execute([add("item", { id: 1 })]))).toMatchObject({ status: "validationError" });
    expect(await first(server.execute([add("unpaged", lampRecord)]))).toMatchObject({ status: "invalidRequest" });
    expect(service.requests).toEqual([]);
  });
});

describe("paging", () => {
  const rows = Array.from({ length: 10 }, (_, id) => ({ id, name: `n${id}` }));
  const ids = rows.map(({ id }) => String(id));
  const param = (url: URL, name: string) => Number(url.searchParams.get(name));

  it("asks for a range and its order", async () => {
    answer(({ url }, response) => {
      response.setHeader("x-total", 10);
      return rows.slice(param(url, "from")).slice(0, param(url, "count"));
    });
    const response = await first(server.execute([fetchOf("byOffset", { startRow: 3, endRow: 9, sortBy: ["name"] })]));
    expect([response?.totalRows, response?.records.map(({ id }) => id)]).toEqual([10, ids.slice(3, 9)]);
    expect(service.requests.map(({ url }) => decodeURIComponent(url.search))).toEqual([
      "?from=3&count=4&sort=name,id",
      "?from=7&count=2&sort=name,id",
    ]);
  });

  it("cuts a range out of numbered pages, and reads them all for a criterion that the service lacks", async () => {
    answer(({ url }) => ({ total: 10, rows: rows.slice((param(url, "page") - 1) * 4).slice(0, 4) }));
    expect(await column("id", server.execute([fetchOf("byNumber", { startRow: 5, endRow: 9 })]))).toEqual(
      ids.slice(5, 9),
    );
    expect(await column("id", server.execute([fetchOf("byNumber", { match: { name: "n9" } })]))).toEqual(["9"]);
  });

  describe.each([404, 410, 416, 204, 200])("where a page past the last is a bare %i", (code) => {
    /** The service claims `total` records, and has the first `sent` of them. */
    const pages = (total: number, sent = total) =>
      answer((request, response) => {
        const { url } = request;
        const isNumbered = url.searchParams.has("page");
        const from = isNumbered ? (param(url, "page") - 1) * 4 : param(url, "from");
        if (from >= sent) return status(code)(request, response);
        const page = rows.slice(from, Math.min(sent, from + (param(url, "count") || 4)));
        response.setHeader("x-total", total);
        return isNumbered ? { total, rows: page } : page;
      });
    const range = (source: string, startRow: number) =>
      first(server.execute([fetchOf(source, { startRow, endRow: startRow + 4 })]));

    it.each([8, 10])("reads all of %i records without a total", async (total) => {
      pages(total);
      expect(await column("id", server.execute([fetchOf("uncounted")]))).toEqual(ids.slice(0, total));
    });

    it("gives an empty range there, with the true total", async () => {
      pages(8);
      for (const source of ["byNumber", "byOffset"]) {
        expect(await range(source, 8)).toMatchObject({ status: "success", records: [], totalRows: 8 });
      }
    });

    it("fails if the total promised that page", async () => {
      pages(10, 4);
      for (const startRow of [2, 4]) {
        expect(await range("byNumber", startRow)).toMatchObject({ message: expect.stringContaining("has 10 records") });
      }
    });
  });

  it("takes a 404 for an error on the first page, on every page, and for a token", async () => {
    const fails = (request) => expect(records(server.execute([request]))).rejects.toThrow("HTTP status 404");
    answer(status(404));
    await fails(fetchOf("uncounted"));
    await fails(fetchOf("byOffset", { startRow: 0, endRow: 4 }));
    await fails(fetchOf("byOffset", { startRow: 8, endRow: 12 }));
    answer((request, response) => (param(request.url, "after") ? status(404)(request, response) : { rows, next: 1 }));
    await fails(fetchOf("byToken"));
  });

  it("takes a 416 on the first page for no records", async () => {
    answer(status(416));
    const response = await first(server.execute([fetchOf("byOffset", { startRow: 0, endRow: 4 })]));
    expect(response).toMatchObject({ status: "success", records: [], totalRows: 0 });
  });

  it("follows tokens to the end", async () => {
    answer(({ url }) => {
      const from = param(url, "after");
      return { rows: rows.slice(from, from + 3), next: from < 7 ? from + 3 : null };
    });
    expect(await column("id", server.execute([fetchOf("byToken")]))).toEqual(ids);
  });

  it("stops at tokens that go round in a circle", async () => {
    answer(({ url }) => ({ rows: [], next: param(url, "after") === 1 ? 2 : 1 }));
    await expect(records(server.execute([fetchOf("byToken")]))).rejects.toThrow("the same page twice");
  });

  it.each([
    ["unpaged", "has 10 records, but sent only 4"],
    ["byNumber", "sent the same page twice"],
  ])("never passes a part of %s for the whole", async (source, message) => {
    answer(() => ({ total: 10, rows: rows.slice(0, 4) }));
    await expect(records(server.execute([fetchOf(source)]))).rejects.toThrow(message);
  });
});

describe("a write that is answered without a record", () => {
  const desk = { id: "2", name: "Desk" };
  const breakOff: Answer = (_request, response) => void response.writeHead(201).write("{", () => response.destroy());
  const writes = (reply: Answer) =>
    answer((request, response) => (request.method === "GET" ? [desk] : reply(request, response)));

  it.each<[string, Answer]>([
    ["201 in plain text", status(201, "Created", { "content-type": "text/plain" })],
    ["200 in HTML", status(200, "<html><body>Saved</body></html>")],
    ["202 with a line break", status(202, "\n")],
    ["204", status(204)],
    ["a JSON value that is no record", status(200, "true")],
    ["more than maxResponseBytes", status(200, "x".repeat(2000))],
    ["a body that breaks off", breakOff],
  ])("succeeds after %s", async (_name, reply) => {
    writes(reply);
    const requests = [
      add("plain", desk),
      add("plain", desk, { operationId: "xml" }),
      update("plain", desk),
      remove("plain", { id: "2" }),
    ];
    for (const request of requests) {
      expect(await first(server.execute([request]))).toMatchObject({ status: "success", records: [desk] });
    }
  });

  it("succeeds with no key, if the service made that", async () => {
    writes(status(201, "Created"));
    expect(await records(server.execute([add("item", { name: "Desk" })]))).toMatchObject([{ id: null, name: "Desk" }]);
  });

  it("fails where a broken reply may have held an error or a result", async () => {
    for (const reply of [breakOff, status(200, '{"error":{"mess')]) {
      writes(reply);
      expect(await first(server.execute([add("item", desk)]))).toMatchObject({ status: "failure" });
    }
    answer(() => "Sign in");
    await expect(records(server.execute([custom("plain", "ask", {})]))).rejects.toThrow("it is not JSON");
  });
});

describe("an XML service", () => {
  it("is read by XPath, in any namespace and encoding", async () => {
    const xml = `<?xml version="1.0" encoding="ISO-8859-1"?><shelf xmlns="urn:shelf"><book id="0"/>
      <book id="9007199254740993"><title>Café &amp; co</title><price currency="NOK">0.10000000000000000001</price>
      <sold>1</sold><authors><author>Ann</author></authors><code kind="own">1</code><code kind="isbn">007</code></book>
      <book id="2"><price/></book></shelf>`;
    answer((_request, response) => void response.end(Buffer.from(xml, "latin1")));
    expect(await records(server.execute([fetchOf("book", { sortBy: ["-id"] })]))).toEqual([
      {
        id: lampRecord.id,
        title: "Café & co",
        price: "0.10000000000000000001",
        sold: true,
        authors: ["Ann"],
        isbn: "007",
      },
      { id: "2", title: null, price: null, sold: null, authors: null, isbn: null },
    ]);
    expect(service.last().headers.authorization).toBe(`Basic ${btoa(`shop:${secret}`)}`);
  });

  it.each([
    ["windows-1252", (xml: string) => Buffer.from(xml.replace("€", "\x80"), "latin1")],
    ["UTF-16", (xml: string) => Buffer.from(xml, "utf16le").swap16()],
    ["utf-16", (xml: string) => Buffer.from(xml, "utf8")],
  ])("keeps the euro sign of a reply that declares %s", async (encoding, encode) => {
    const xml = `<?xml version="1.0" encoding="${encoding}"?><a><book id="1"><title>5 €</title></book></a>`;
    answer((_request, response) => void response.end(encode(xml)));
    expect(await records(server.execute([fetchOf("book")]))).toMatchObject([{ title: "5 €" }]);
  });

  it("may use entities that it declares itself", async () => {
    answer(() => '<!DOCTYPE a [<!ENTITY e "Emma">]><a><book id="1"><title>&e;</title></book></a>');
    expect(await records(server.execute([fetchOf("book")]))).toMatchObject([{ title: "Emma" }]);
  });

  it("gets a client's text as text", async () => {
    const values = { id: "1", title: "<![CDATA[</title>]]>\r\n", authors: ["a", "b"] };
    expect(await records(server.execute([add("book", values)]))).toMatchObject([values]);
    expect(service.last().body).toBe(
      '<book id="1"><title>&lt;![CDATA[&lt;/title&gt;]]&gt;&#13;&#10;</title>' +
        "<authors><author>a</author><author>b</author></authors></book>",
    );
    await expect(records(server.execute([add("book", { id: 1, title: "\u0001" })]))).rejects.toThrow("U+0001");
  });

  it.each([
    ['<!DOCTYPE a [<!ENTITY e SYSTEM "other.txt">]><a><book id="1"><title>&e;</title></book></a>', "external entity"],
    ["<html><body>Sign in</body></html>", "it is a web page"],
    ['<a><book id="x"/></a>', "does not fit the XPath //book[@id > 0]"],
    ["<a><book>", "not well-formed XML"],
    ['<?xml version="1.0" encoding="nonsense"?><a/>', "it is not text in nonsense."],
  ])("fails the request when it sends %s", async (xml, message) => {
    answer(() => xml);
    await expect(records(server.execute([fetchOf("book")]))).rejects.toThrow(message);
  });
});

it("refuses XML that nests too deep to read", async () => {
  answer(() => "<a>".repeat(257) + "</a>".repeat(257));
  await expect(records(server.execute([fetchOf("book")]))).rejects.toThrow("nest more than 256 deep");
});

describe("a client's value", () => {
  const named = (name: string, operationId = "named") =>
    first(server.execute([fetchOf("item", { operationId, match: { name } })]));

  it("stays in its segment of the path", async () => {
    await named("a/b?c#d e@f");
    expect(service.last().target).toBe("/names/a%2Fb%3Fc%23d%20e%40f/item");
  });

  it.each(["..", ".", "../admin", "a\\..", "%2e%2E", ""])("cannot climb the path as %j", async (name) => {
    expect(await named(name)).toMatchObject({ status: "invalidRequest" });
    expect(service.requests).toEqual([]);
  });

  it("cannot start another header, and is never read as a variable", async () => {
    expect(await named("a\r\nx-admin: 1", "header")).toMatchObject({ status: "invalidRequest" });
    await named("$env.SHOP_TOKEN", "header");
    expect(service.requests.map(({ headers }) => headers["x-name"])).toEqual(["$env.SHOP_TOKEN"]);
  });

  it("finds nothing, rather than failing, when its path gets a 404", async () => {
    answer(status(404));
    expect(await named("lost")).toMatchObject({ status: "success", records: [] });
  });

  it("cannot stand in for the user", async () => {
    const request = fetchOf("item", { operationId: "mine" });
    expect(await first(server.execute([request]))).toMatchObject({ status: "loginRequired" });
    await records(server.execute([request], { as: { id: "u&1" } }));
    expect(service.requests.map(({ target }) => target)).toEqual(["/items?user=u%261"]);
  });
});

describe("a service that misbehaves", () => {
  const swelling = gzipSync(`[${" ".repeat(20_000)}]`);
  it.each<[string, Answer, string]>([
    ["breaks off", (_request, response) => void response.destroy(), "could not be reached, or broke off"],
    [
      "sends too much",
      (_request, response) => void response.writeHead(200, { "content-encoding": "gzip" }).end(swelling),
      "more than maxResponseBytes",
    ],
    ["sends no JSON", () => `<p>${secret}</p>`, "it is not JSON"],
    ["sends nothing", () => "", "it is empty"],
    ["sends another shape", () => ({ items: [] }), "sent nothing at data/items"],
    ["sends other records", () => ({ data: { items: [{ a: 1 }] } }), "has none of the fields"],
    ["sends a wrong type", () => ({ data: { items: [{ id: "x" }] } }), '"id" must be a whole number'],
    ["has an error", status(500, secret), "answered with HTTP status 500"],
    ["quotes the credentials", status(401, { error: { message: `Bad token ${secret}` } }), "Bad token ***"],
    ["hides an error in a success", () => ({ error: { message: "Closed today" } }), "Closed today"],
    ["redirects for ever", status(302, "", { location: "/items" }), "redirects more than 5 times"],
    ["redirects elsewhere", status(307, "", { location: `${elsewhere.url}/items` }), "redirects to another host"],
  ])("fails the request when it %s", async (_name, reply, message) => {
    answer(reply);
    const response = await first(server.execute([fetchOf("item")]));
    expect(response).toMatchObject({ status: "failure", message: expect.stringContaining(message) });
    expect(JSON.stringify([response, server.logs])).not.toContain(secret);
    expect(elsewhere.requests).toEqual([]);
  });

  it("is given up on when its reply stalls", async () => {
    answer((_request, response) => void response.write("["));
    await expect(records(server.execute([fetchOf("item", { operationId: "quick" })]))).rejects.toThrow("within 100 ms");
  });

  it("has its refusals passed on as what they are", async () => {
    answer(status(422, { error: { fields: { name: ["Is taken"] } } }));
    expect(await first(server.execute([add("item", lampRecord)]))).toMatchObject({
      status: "validationError",
      errors: [{ field: "name", message: "Is taken" }],
    });
    answer((request, response) =>
      status(request.method === "GET" ? 404 : 303, "", { location: "/new" })(request, response),
    );
    expect(await first(server.execute([add("item", lampRecord)]))).toMatchObject({ status: "failure" });
    answer(status(409));
    expect(await first(server.execute([add("item", lampRecord)]))).toMatchObject({ status: "conflict" });
  });
});

describe("a descriptor", () => {
  it.each<[Partial<DataSourceDescriptor>, string]>([
    [{ dataURL: "https://$criteria.name/items" }, "dataURL must start with http:// or https:// and a host"],
    [{ params: { q: "$criteria.nmae" } }, 'names "nmae", which is not a field. Did you mean "name"?'],
    [{ headers: { key: "pa$sword" } }, "headers has a variable that is not known. Write $$ for a dollar sign."],
    [{ params: { limit: "$rowCount" } }, "must use just one of $startRow, $pageNumber and $pageToken"],
    [{ recordXPath: "//item" }, "recordXPath is not a path in JSON"],
    [{ useFlatFields: true }, 'useFlatFields is for the serverType "soap"'],
    [{ dataURL: undefined, operationBindings: [{ operationType: "add" }] }, "operationBindings[0].dataURL is missing"],
  ])("is refused with %j", (more, message) => {
    expect(() => checkProject({ descriptors: [{ file: "a.ds.json", descriptor: rest("a", more) }] })).toThrow(message);
  });

  it("stops the start when the environment does not fit it", async () => {
    const start = (more: Partial<DataSourceDescriptor>) => serve({ dataSources: [rest("a", more)] });
    await expect(start({ headers: { key: "$env.SHOP_LOST" } })).rejects.toThrow("variable SHOP_LOST is not set");
    await expect(start({ dataURL: "$env.SHOP_URL$criteria.name" })).rejects.toThrow("let a request choose the host");
    await expect(start({ responseFormat: "xml", recordXPath: "a[" })).rejects.toThrow("recordXPath is not valid XPath");
  });
});
