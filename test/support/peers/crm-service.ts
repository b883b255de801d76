import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { fileURLToPath } from "node:url";
import { type IServices, listen } from "soap";

export const crmWsdl = fileURLToPath(new URL("../../integrations/wsdl/crm.wsdl", import.meta.url));

type Customer = { id: string; name: string; [field: string]: unknown };

/** The `soap` package's own server, on a free port. It keeps numbers and dates as the text that they came as. */
export async function soapService(wsdl: string, services: IServices) {
  const server = createServer();
  await once(server.listen(0, "127.0.0.1"), "listening");
  const requests: string[] = [];
  const customDeserializer = { long: String, decimal: String, date: String, dateTime: String };
  await new Promise((resolve, reject) => {
    const callback = (error: unknown) => (error ? reject(error) : resolve(undefined));
    const options = {
      path: "/soap",
      services,
      xml: readFileSync(wsdl, "utf8"),
      uri: wsdl,
      customDeserializer,
      callback,
    };
    listen(server, options).log = (type, data) => type === "received" && requests.push(String(data));
  });
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/soap`,
    requests,
    async close() {
      server.closeAllConnections();
      await once(server.close(), "close");
    },
  };
}

export function fault(faultstring: string): never {
  throw { Fault: { faultcode: "soap:Server", faultstring, statusCode: 500 } };
}

/** Customers behind crm.wsdl, for callers who have the session token. */
export async function crmService(token: string) {
  const customers = new Map<string, Customer>();
  let nextId = 9007199254740993n;
  const save = (customer: Customer) => {
    if (customer.name === "Taken") fault("That name is taken.");
    customers.set(customer.id, customer);
    return { customer };
  };
  const operations = {
    findCustomers(input: { filter?: { id?: string; search?: string }; offset?: number; limit?: number } | null) {
      const { filter, offset = 0, limit = Infinity } = input ?? {};
      const all = [...customers.values()].filter(
        ({ id, name }) => id === (filter?.id ?? id) && name.toLowerCase().includes(filter?.search ?? ""),
      );
      return { total: all.length, found: all.slice(offset, offset + limit) };
    },
    createCustomer: ({ customer }: { customer: Customer }) => save({ ...customer, id: customer.id ?? `${nextId++}` }),
    saveCustomer: ({ customer }: { customer: Customer }) => save(customer),
    deleteCustomer: ({ id }: { id: string }) => ({ deleted: customers.delete(id) }),
  };
  const guarded = Object.entries(operations).map(([name, run]) => [
    name,
    (input: never, _done: unknown, headers?: { Session?: { token: string } }) =>
      headers?.Session?.token === token ? run(input) : fault(`No session ${headers?.Session?.token}.`),
  ]);
  return { customers, ...(await soapService(crmWsdl, { Crm: { Crm: Object.fromEntries(guarded) } })) };
}
