import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { check } from "../../src/cli/commands/check.ts";
import { wsdlCommand } from "../../src/cli/commands/project-commands.ts";
import { wsdl } from "../../src/cli/commands/wsdl.ts";
import { loadProject } from "../../src/cli/project/load-project.ts";
import { type DSRequest, loadWsdl } from "../../src/index.ts";
import { startServer } from "../../src/server/create-server.ts";
import { createProject } from "../support/cli.ts";
import { createDatabase } from "../support/database.ts";
import { docExample } from "../support/doc-example.ts";
import { crmService, crmWsdl, soapService } from "../support/peers/crm-service.ts";
import { custom, fetchOf, first, records, update, validate } from "../support/requests.ts";
import { serve } from "../support/server.ts";

const crm = await crmService("open");
crm.customers.set("1", { id: "1", name: "Acme", tier: "gold" }).set("2", { id: "2", name: "Other" });
afterAll(() => crm.close());
Object.assign(process.env, { CRM_URL: crm.url, CRM_TOKEN: "open" });
const settings = { dataURL: crm.url, headerData: { Session: { token: "open" } } };

describe("loadWsdl", () => {
  it("calls an operation with typed values", async () => {
    const service = await loadWsdl(crmWsdl, settings);
    const found = { total: 1, found: [{ id: "1", name: "Acme", tier: "gold", tag: [] }] };
    expect(await service.callOperation("findCustomers", { filter: { search: "ac" } })).toEqual(found);
    expect(await service.callOperation("findCustomers", { search: "ac" }, { useFlatFields: true })).toEqual(found);
    await expect(service.callOperation("saveCustomer", { customer: { name: "Taken" } })).rejects.toThrow("is taken");
  });

  it.each([
    [{ customer: {} }, "saveCustomer.customer.name needs a value"],
    [{ customer: { name: "a", id: "x" } }, "saveCustomer.customer.id must be a whole number"],
    [{ customer: { name: "a", $xml: "<id>1</id>" } }, 'has no element or attribute "$xml"'],
    [{ client: {} }, 'no place for "client"'],
  ])("sends nothing for %j", async (data, message) => {
    const before = crm.requests.length;
    await expect((await loadWsdl(crmWsdl, settings)).callOperation("saveCustomer", data)).rejects.toThrow(message);
    expect(crm.requests).toHaveLength(before);
  });

  it("makes sources that fetch, and that validate an operation's input", async () => {
    const service = await loadWsdl(crmWsdl, settings);
    const server = await serve({
      dataSources: [
        service.getFetchDS("findCustomers", "customer", { useFlatFields: true }),
        { ...service.getFetchDS("findCustomers", "found"), id: "nested" },
        service.getInputDS("createCustomer", { useFlatFields: true }),
      ],
    });
    onTestFinished(server.close);
    const acme = { id: "1", name: "Acme", tier: "gold", credit: null, since: null, address: null, tag: [] };
    expect(await records(server.execute([fetchOf("findCustomers", { match: { search: "ac" } })]))).toMatchObject([
      acme,
    ]);
    expect(await records(server.execute([fetchOf("nested", { match: { filter: { search: "ac" } } })]))).toMatchObject([
      acme,
    ]);
    expect(await first(server.execute([validate("createCustomerInput", { tier: "tin" })]))).toMatchObject({
      errors: [
        { field: "name", validator: "required" },
        { field: "tier", validator: "isOneOf" },
      ],
    });
  });

  it("works as the docs show", async () => {
    const code = docExample("soap.md", "ts")
      .replace(/^import .*/, "")
      .replace('"crm.wsdl"', "path");
    const run = new Function(
      "loadWsdl",
      "path",
      `return (async () => { ${code}; return [customers.id, form.id, total]; })()`,
    );
    expect(await run(loadWsdl, crmWsdl)).toEqual(["findCustomers", "createCustomerInput", 1]);
  });

  it.each(["literal", "encoded"])("calls a service of the RPC style with the %s use", async (use) => {
    const body = `<soap:body use="${use}" namespace="urn:sum"/>`;
    const file = join(
      createProject({
        "sum.wsdl": `<definitions xmlns="http://schemas.xmlsoap.org/wsdl/" xmlns:xs="http://www.w3.org/2001/XMLSchema"
            xmlns:soap="http://schemas.xmlsoap.org/wsdl/soap/" xmlns:tns="urn:sum" targetNamespace="urn:sum">
          <message name="in"><part name="a" type="xs:int"/><part name="b" type="xs:int"/></message>
          <message name="out"><part name="sum" type="xs:int"/></message>
          <portType name="P">
            <operation name="add"><input message="tns:in"/><output message="tns:out"/></operation></portType>
          <binding name="B" type="tns:P"><soap:binding style="rpc" transport="http://schemas.xmlsoap.org/soap/http"/>
            <operation name="add"><soap:operation/><input>${body}</input><output>${body}</output></operation></binding>
          <service name="S">
            <port name="P" binding="tns:B"><soap:address location="https://sum.example/"/></port></service>
        </definitions>`,
      }),
      "sum.wsdl",
    );
    const number = (part: { $value?: string }) => Number(part.$value ?? part);
    const sum = await soapService(file, { S: { P: { add: ({ a, b }) => ({ sum: number(a) + number(b) }) } } });
    onTestFinished(sum.close);
    expect(await (await loadWsdl(file, { dataURL: sum.url })).callOperation("add", { b: 2, a: 3 })).toEqual({ sum: 5 });
    expect(sum.requests[0]?.includes("xsi:type")).toBe(use === "encoded");
  });
});

describe("dsrpc wsdl", () => {
  beforeAll(() => {
    const quiet = vi.spyOn(console, "log").mockReturnValue();
    return () => quiet.mockRestore();
  });

  it("can be run twice, and leaves a project's own config alone", async () => {
    const [fresh, configured] = [createProject(), createProject({ "dsrpc.config.ts": "export default {};" })];
    for (const out of [fresh, fresh, configured]) wsdl(crmWsdl, { out });
    const tierIn = (folder: string) => JSON.parse(readFileSync(join(folder, "crm/customer.ds.json"), "utf8")).fields[2];
    expect([tierIn(fresh), tierIn(configured)]).toEqual([
      { name: "tier", type: "tier" },
      { name: "tier", type: "enum", valueMap: ["gold", "plain"] },
    ]);
    expect(readFileSync(join(configured, "dsrpc.config.ts"), "utf8")).toBe("export default {};");
  });

  it.each(["50%.xsd", "a%2Fb.xsd"])("says where an import's location %s names no file", (location) => {
    const folder = createProject({ "a.wsdl": readFileSync(crmWsdl, "utf8").replace("crm-types.xsd", location) });
    expect(() => wsdl(join(folder, "a.wsdl"), {})).toThrow(`a.wsdl: ${location} names no file`);
  });

  it("has its sources held against their WSDL by the check, with no need of secrets", async () => {
    const operationBindings = [{ operationType: "fetch", wsOperation: "lost", dataURL: "$env.UNSET" }];
    const folder = createProject({ "a.ds.json": { id: "a", serverType: "soap", wsdl: crmWsdl, operationBindings } });
    await expect(check(folder, {})).rejects.toMatchObject({ problems: ['"a": The WSDL has no operation "lost".'] });
  });

  it("lists the operations, and writes a project that passes the check and is served", async () => {
    const client = JSON.parse(docExample("soap.md", "json"));
    client.fields.push({ name: "seen", type: "text" });
    const seen = "2024-03-10T07:30:00.1234567Z";
    const folder = createProject({ "client.ds.json": client });
    cpSync(dirname(crmWsdl), folder, { recursive: true });
    const file = join(folder, "crm.wsdl");
    await wsdlCommand().parseAsync([file, "--out", folder, "--url", crm.url], { from: "user" });
    expect(console.log).toHaveBeenCalledWith("deleteCustomer(id: long) -> (deleted: boolean), headers: Session");
    for (const name of ["findCustomers", "createCustomer"]) {
      const path = join(folder, "crm", `${name}.ds.json`);
      writeFileSync(path, JSON.stringify({ ...JSON.parse(readFileSync(path, "utf8")), ...settings }));
    }

    const database = await createDatabase();
    onTestFinished(() => database.drop());
    await check(folder, {});
    expect(() => wsdl(file, { out: folder })).toThrow("findCustomers.ds.json is already there");
    const { config, files } = await loadProject(folder);
    const { server } = await startServer({ ...config, database: database.url }, files, folder);
    const run = (...requests: DSRequest[]) => server.execute({ requests });
    const create = (customer: DSRequest["values"] & object) => custom("createCustomer", "createCustomer", { customer });
    const refused = await run(create({ name: "New", tier: "tin" }));
    const saved = await run(create({ name: "New" }), fetchOf("findCustomers", { match: { offset: 2 } }));
    const updated = await run(update("client", { id: 2, tier: "plain", seen }));
    await server.close();

    expect(refused).toMatchObject({ responses: [{ errors: [{ field: "customer.tier" }] }] });
    expect(updated).toMatchObject({ responses: [{ records: [{ name: "Other", tier: "plain", seen }] }] });
    expect(saved).toMatchObject({
      responses: [{ records: [{ name: "New" }] }, { records: [{ total: 3, found: [{ name: "New" }] }] }],
    });
  });
});
