import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import type { DataSourceDescriptor } from "../../src/index.ts";
import { crmService, crmWsdl } from "../support/peers/crm-service.ts";
import { loopbackService } from "../support/peers/loopback-service.ts";
import { add, column, custom, fetchOf, first, records, remove, update } from "../support/requests.ts";
import { serve, type TestServer } from "../support/server.ts";

const token = "session-secret";
const crm = await crmService(token);
const odd = await loopbackService(() => "");
const gone = await loopbackService(() => "");
await gone.close();
Object.assign(process.env, { CRM_TOKEN: token, CRM_OLD_TOKEN: "stale-secret" });

const find = { operationType: "fetch", wsOperation: "findCustomers", recordName: "customer" } as const;
const customer: DataSourceDescriptor = {
  id: "customer",
  serverType: "soap",
  wsdl: crmWsdl,
  dataURL: crm.url,
  useFlatFields: true,
  headerData: { Session: { token: "$env.CRM_TOKEN" } },
  fields: [
    { name: "id", type: "bigint", primaryKey: true },
    { name: "name", required: true },
    { name: "credit", type: "decimal" },
    { name: "since", type: "date" },
    { name: "address", fields: [{ name: "city" }, { name: "country" }] },
    { name: "tag", multiple: true },
    { name: "search" },
  ],
  operationBindings: [
    {
      ...find,
      inputFields: "search",
      params: { offset: "$startRow", limit: "$rowCount" },
      totalRowsXPath: "//total",
      pageSize: 2,
    },
    { ...find, operationId: "stale", headerData: { Session: { token: "$env.CRM_OLD_TOKEN" } } },
    { ...find, operationId: "odd", dataURL: odd.url, auth: { type: "wsSecurity", username: "u", password: "p<w" } },
    { ...find, operationId: "gone", dataURL: gone.url },
    { operationType: "add", wsOperation: "createCustomer" },
    {
      operationType: "add",
      operationId: "mapped",
      wsOperation: "createCustomer",
      params: { credit: "$values.credit" },
    },
    { operationType: "update", wsOperation: "saveCustomer" },
    { operationType: "remove", wsOperation: "deleteCustomer" },
  ],
};
const goldCity: DataSourceDescriptor = {
  ...customer,
  id: "goldCity",
  fields: [{ name: "city", valueXPath: "address/city" }],
  operationBindings: [{ operationType: "fetch", wsOperation: "findCustomers", recordXPath: "//found[tier='gold']" }],
};

const withSeen = (type: string) => ({
  ...customer,
  id: type,
  fields: [...(customer.fields ?? []), { name: "seen", type }],
});
const own = {
  ...customer,
  id: "own",
  fields: [{ name: "name" }, { name: "search" }, { name: "filter", type: "json" }],
  operationBindings: [
    { ...find, params: { filter: { search: "acme" } } },
    { ...find, operationType: "custom", operationId: "nested", params: { search: "$values.name" } },
  ],
} as const;

let server: TestServer;
beforeAll(async () => {
  server = await serve({
    schema: "create table account (customer bigint primary key, name text, credit numeric)",
    dataSources: [
      customer,
      goldCity,
      own,
      withSeen("datetime"),
      withSeen("text"),
      { id: "account", autoDeriveSchema: true },
    ],
  });
});
afterAll(() => Promise.all([server.close(), crm.close(), odd.close()]));

const acme = { id: "9007199254740995", name: "Acme", credit: "12345678901234567890.0000000001" };
beforeEach(() => {
  crm.customers.clear();
  crm.requests.length = 0;
  crm.customers.set(acme.id, { ...acme, tier: "gold", address: { city: "Oslo" } });
  for (const id of ["1", "2", "3"]) crm.customers.set(id, { id, name: `Shop ${id}` });
});

describe("a SOAP source", () => {
  it("adds, fetches, updates and removes", async () => {
    const values = {
      name: "<![CDATA[]]><id>7</id>]]> & co",
      credit: "0.10000000000000000001",
      since: "2024-03-10",
      address: { city: "Rome", country: 'I"T' },
      tag: ["a"],
    };
    const [added] = await records(server.execute([add("customer", values)]));
    expect(added).toMatchObject({ ...values, id: "9007199254740993" });
    const match = { id: "9007199254740993" };
    expect(await records(server.execute([fetchOf("customer", { match })]))).toEqual([added]);

    await records(server.execute([update("customer", { ...match, name: "New", credit: null })]));
    expect(await records(server.execute([fetchOf("customer", { match })]))).toEqual([
      { ...added, name: "New", credit: null },
    ]);

    await records(server.execute([remove("customer", match)]));
    expect(crm.customers.has(match.id)).toBe(false);
    expect(await first(server.execute([remove("customer", match)]))).toMatchObject({ status: "notFound" });
  });

  it("writes its message in the schema's order and namespaces", async () => {
    await records(server.execute([add("customer", { tag: ["a", "b"], credit: null, name: "N" })]));
    expect(crm.requests.at(-1)?.replace(/ xmlns:\w+="[^"]*"/g, "")).toContain(
      ':customer><ns1:name>N</ns1:name><ns1:credit xsi:nil="true"/><ns1:tag>a</ns1:tag><ns1:tag>b</ns1:tag>',
    );
    expect(crm.requests.at(-1)).toContain('xmlns:ns1="urn:crm:types"');
  });

  it("sends a null that params takes from the values", async () => {
    await records(server.execute([add("customer", { name: "N", credit: null }, { operationId: "mapped" })]));
    expect(crm.requests.at(-1)).toContain(':credit xsi:nil="true"/>');
  });

  it("pages, and takes inputs that its records do not have", async () => {
    const page = await first(
      server.execute([fetchOf("customer", { match: { search: "shop" }, startRow: 1, endRow: 3 })]),
    );
    expect([page?.totalRows, page?.records.map(({ id }) => id), crm.requests.length]).toEqual([3, ["2", "3"], 1]);
    expect(await column("id", server.execute([fetchOf("customer", { sortBy: ["-name"] })]))).toEqual([
      "3",
      "2",
      "1",
      acme.id,
    ]);
  });

  it("picks records and values by XPath", async () => {
    expect(await records(server.execute([fetchOf("goldCity")]))).toEqual([{ city: "Oslo" }]);
  });

  it("chains what it fetches into a PostgreSQL add, in one queue and with every digit", async () => {
    const from = (field: string) => ({ request: 0, field });
    const references = { customer: from("id"), name: from("name"), credit: from("credit") };
    await records(
      server.execute([fetchOf("customer", { match: { search: "acme" } }), add("account", {}, { references })]),
    );
    expect([...(await server.sql`select customer::text as id, name, credit::text from account`)]).toEqual([acme]);
  });

  it("is not written to in a queue that could not be undone as a whole", async () => {
    const queue = [add("customer", { name: "N" }), add("account", { customer: 1 })];
    expect((await server.execute(queue)).queueStatus).toBe("invalidRequest");
    expect(crm.requests).toEqual([]);
  });

  it("lets no value of a client's stand where params has one, flat or nested", async () => {
    await server.execute([fetchOf("own", { match: { search: "shop" } })]);
    await server.execute([custom("own", "nested", { filter: { id: 1, search: "shop" } })]);
    expect(crm.requests).toEqual([expect.stringContaining("search>acme<"), expect.stringContaining("id>1<")]);
    expect(crm.requests.join()).not.toContain("shop");
  });

  it("keeps a dateTime that is finer than microseconds in a text field, and says so of any other", async () => {
    const seen = "2024-03-10T07:30:00.1234567+01:00";
    crm.customers.set("1", { id: "1", name: "Shop", seen });
    await expect(records(server.execute([fetchOf("datetime")]))).rejects.toThrow("Declare that field as text");
    expect(await column("seen", server.execute([fetchOf("text", { match: { id: 1 } })]))).toEqual([seen]);
    await records(server.execute([update("text", { id: 1, name: "New" })]));
    expect(crm.requests.at(-1)).toContain(`seen>${seen}<`);
  });

  it("sends nothing when a value has no place in the message", async () => {
    await expect(records(server.execute([add("customer", { name: "N", search: "x" })]))).rejects.toThrow(
      'no place for "search"',
    );
    expect(crm.requests).toEqual([]);
  });
});

describe("a SOAP service that fails", () => {
  it("fails the request with its fault's message, less any credentials", async () => {
    expect(await first(server.execute([add("customer", { name: "Taken" })]))).toMatchObject({
      status: "failure",
      message: expect.stringContaining("That name is taken."),
    });
    expect(await first(server.execute([fetchOf("customer", { operationId: "stale" })]))).toMatchObject({
      status: "failure",
      message: expect.stringContaining("No session ***."),
    });
  });

  it("fails the request when it is down", async () => {
    await expect(records(server.execute([fetchOf("customer", { operationId: "gone" })]))).rejects.toThrow(
      "ECONNREFUSED",
    );
  });

  const envelope = (body: string) =>
    `<e:Envelope xmlns:e="http://www.w3.org/2003/05/soap-envelope"><e:Body>${body}</e:Body></e:Envelope>`;
  it.each([
    ["", "not well-formed XML"],
    ["<html/>", "not a SOAP envelope"],
    [envelope("<other/>"), "it has no <findCustomersResponse>"],
    [
      envelope("<findCustomersResponse><found><id>x</id></found></findCustomersResponse>"),
      '"id" must be a whole number',
    ],
    [envelope("<e:Fault><e:Reason><e:Text>Wrong: p&lt;w</e:Text></e:Reason></e:Fault>"), "Wrong: ***"],
  ])("fails the request when it answers %j", async (reply, message) => {
    odd.answer = () => reply;
    await expect(records(server.execute([fetchOf("customer", { operationId: "odd" })]))).rejects.toThrow(message);
    expect(odd.last().headers.soapaction).toBe('"urn:crm:findCustomers"');
    expect(odd.last().body).toMatch(/<wsse:Username>u<.*>p&lt;w<\/wsse:Password>/);
  });
});

it("does not start with names that the WSDL lacks", async () => {
  const operationBindings = [
    { ...find, wsOperation: "findCustomer" },
    { ...find, operationId: "b", recordName: "client", params: { ofset: 1 }, headerData: { Sesion: {} } },
  ];
  const error = await serve({ dataSources: [{ ...customer, operationBindings }] }).catch((thrown) => thrown);
  expect(error.problems).toEqual([
    expect.stringContaining('no operation "findCustomer". Did you mean "findCustomers"?'),
    expect.stringContaining('has no "ofset". Did you mean "offset"?'),
    expect.stringContaining('no element or type "client"'),
    expect.stringContaining('"Sesion", which is not a header in the WSDL. Did you mean "Session"?'),
  ]);
});
