import { readdirSync } from "node:fs";
import { describe, expect, it, onTestFinished } from "vitest";
import { loadWsdl } from "../../src/index.ts";
import { importFile } from "../support/imported-schema.ts";
import { fault, soapService } from "../support/peers/crm-service.ts";
import { fetchOf, records } from "../support/requests.ts";
import { serve } from "../support/server.ts";
import { outsidePath } from "./load-sample.ts";

// Some of these files name live hosts. Every call here is given an address on loopback instead.
const pathOf = (file: string) => outsidePath("wsdl", file);
const files = readdirSync(outsidePath("wsdl"), { recursive: true, encoding: "utf8" }).filter((name) =>
  /\.(wsdl|xsd)$/.test(name),
);

it("finds the files", () => expect(files).toHaveLength(14));

it.each(files)("imports %s with nothing undefined, and the server starts on the result", async (file) => {
  const { dataSources, fieldTypes, warnings } = importFile(pathOf(file));
  expect(warnings.filter((warning) => /is not defined|is remote|left out/.test(warning))).toEqual([]);
  expect(importFile(pathOf(file), {}, { inlineTypes: true }).fieldTypes).toEqual([]);
  const server = await serve({ dataSources, fieldTypes });
  onTestFinished(server.close);
  expect((await server.describe()).dataSources).toHaveLength(dataSources.length);
});

describe("the fields and validators", () => {
  it("of the purchase order", () => {
    const { source, errorsOf } = importFile(pathOf("tefra+xsdata/order.xsd"));
    expect(source("PurchaseOrderType")?.fields).toMatchObject([
      { name: "shipTo", type: "USAddress", required: true, description: "Shipping Address" },
      { name: "billTo", type: "USAddress" },
      { name: "comment", type: "text" },
      { name: "items", type: "Items" },
      { name: "orderDate", type: "date" },
    ]);
    const item = { productName: "Mower", quantity: 99, USPrice: "148.95", partNum: "872-AA" };
    expect(
      errorsOf("Items", { item: [item, { ...item, quantity: 100, partNum: "872-AAA" }, { ...item, quantity: 0 }] }),
    ).toEqual(["item[1].quantity integerRange", "item[1].partNum regexp", "item[2].quantity integerRange"]);
  });

  it("of a registration, whose types are three imports away", () => {
    const { source, errorsOf } = importFile(pathOf("vpulim+node-soap/registration.wsdl"));
    expect(source("companyAddress")).toMatchObject({
      inheritsFrom: "commonAddress",
      fields: [{ name: "companyName" }],
    });
    const user = {
      ...{ id: `ID${"A".repeat(32)}`, lastName: "a", firstName: "b", dateOfBirth: "1990-01-01" },
      ...{ correspondenceLanguage: "ENG", emailAddress: "a@b", lookupPermission: "ALLOWED" },
    };
    const companyAddress = { address: { streetName: "s", postalCode: "1", city: "c", countryCode: "no" } };
    expect(errorsOf("registerUserRequest", user)).toEqual([]);
    expect(
      errorsOf("registerUserRequest", {
        ...user,
        id: "ID1",
        lastName: "a".repeat(36),
        correspondenceLanguage: "NOR",
        companyAddress,
      }),
    ).toEqual([
      "id regexp",
      "lastName lengthRange",
      "correspondenceLanguage isOneOf",
      "companyAddress.address.countryCode regexp",
      "companyAddress.companyName required",
    ]);
  });

  it("of CXF's type tests", () => {
    const { source, fieldTypes, errorsOf, warnings } = importFile(pathOf("apache+cxf/type_test.xsd"));
    expect(fieldTypes).toContainEqual({ name: "ColourEnum", inheritsFrom: "enum", valueMap: ["RED", "GREEN", "BLUE"] });
    expect(source("UnboundedArray")?.fields).toEqual([{ name: "item", type: "text", multiple: true }]);
    expect(errorsOf("SimpleStruct", { varFloat: 1, varInt: "18446744073709551615" })).toEqual([]);
    expect(errorsOf("SimpleStruct", { varFloat: 1, varInt: "18446744073709551616" })).toEqual(["varInt integerRange"]);
    expect(warnings).toContainEqual(expect.stringContaining("StructWithAnyArrayLax: <any> is not supported"));
  });

  it("of CXF's validation service", () => {
    const { errorsOf } = importFile(pathOf("apache+cxf/schema_validation.wsdl"));
    expect(["0123456789", "012345678"].map((id) => errorsOf("SomeRequest", { id }))).toEqual([[], ["id regexp"]]);
  });

  it("of Marketo, whose listOperation changes a list", () => {
    const { source, errorsOf } = importFile(pathOf("savonrb+wasabi/marketo.wsdl"));
    expect(errorsOf("LeadKey", { keyType: "PHONE", keyValue: "1" })).toEqual(["keyType isOneOf"]);
    const kinds = ["getLead", "listOperation"].map((id) => source(id)?.operationBindings?.[0]?.operationType);
    expect(kinds).toEqual(["fetch", "custom"]);
  });
});

describe("a server on loopback", () => {
  async function served(file: string, services: Parameters<typeof soapService>[1], options = {}) {
    const soap = await soapService(pathOf(file), services);
    onTestFinished(soap.close);
    return { soap, service: await loadWsdl(pathOf(file), { dataURL: soap.url, ...options }) };
  }

  it("gives customers to a fetch, and takes a one-way update", async () => {
    const customer = { customerId: 1, name: "Smith", address: ["Pine Street"], revenue: 1.5, type: "BUSINESS" };
    const getCustomersByName = ({ name }: { name: string }) =>
      name === "smi" ? { return: [customer] } : fault("None");
    const ports = { CustomerServicePort: { getCustomersByName, updateCustomer: () => {} } };
    const { soap, service } = await served("apache+cxf/CustomerService.wsdl", { CustomerServiceService: ports });
    const server = await serve({ dataSources: [service.getFetchDS("getCustomersByName", "customer")] });
    onTestFinished(server.close);
    const named = (name: string) => records(server.execute([fetchOf("getCustomersByName", { match: { name } })]));
    expect(await named("smi")).toMatchObject([customer]);
    await expect(named("x")).rejects.toThrow("None");
    expect(await service.callOperation("updateCustomer", { customer })).toEqual({});
    expect(soap.requests.at(-1)).toContain("<customer><customerId>1</customerId>");
  });

  it("adds over SOAP 1.2", async () => {
    const port = { Add: ({ intA, intB }: { intA: number; intB: number }) => ({ AddResult: intA + intB }) };
    const Calculator = { CalculatorSoap: port, CalculatorSoap12: port };
    const { soap, service } = await served(
      "tefra+xsdata/services.wsdl",
      { Calculator },
      { wsdlPort: "CalculatorSoap12" },
    );
    expect(await service.callOperation("Add", { intA: 2, intB: 3 })).toEqual({ AddResult: 5 });
    expect(soap.requests[0]).toContain("http://www.w3.org/2003/05/soap-envelope");
  });

  it("echoes a record in the RPC style", async () => {
    const SoapPortRPCLit = { sendReceiveData: (input: { in: object }) => ({ out: input.in }) };
    const { service } = await served("apache+cxf/hello_world_RPCLit.wsdl", { SOAPServiceRPCLit: { SoapPortRPCLit } });
    const data = { elem1: "a", elem2: "b", elem3: 3 };
    expect(await service.callOperation("sendReceiveData", { in: data })).toEqual({ out: data });
  });
});
