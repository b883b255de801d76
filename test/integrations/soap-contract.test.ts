import { fileURLToPath } from "node:url";
import { afterAll } from "vitest";
import { soapService } from "../support/peers/crm-service.ts";
import { storeContract } from "../support/store-contract.ts";

const wsdl = fileURLToPath(new URL("wsdl/rows.wsdl", import.meta.url));
const rows = new Map<string, { kind: string; row: { id: number } }>();

const Rows = {
  find: ({ kind, id }) => ({
    row: [...rows.values()].filter((it) => it.kind === kind && it.row.id === (id ?? it.row.id)).map(({ row }) => row),
  }),
  put({ kind, isNew, row }) {
    if (isNew && rows.has(`${kind} ${row.id}`)) {
      const detail = { invalid: { field: "id", validator: "isUnique", message: "Taken" } };
      throw { Fault: { faultcode: "soap:Client", faultstring: "Invalid", detail, statusCode: 500 } };
    }
    // The server reads an empty element as null, and would send that back as nil.
    const kept = row.tags === null ? { ...row, tags: "" } : row;
    rows.set(`${kind} ${row.id}`, { kind, row: kept });
    return { row: kept };
  },
  drop: ({ kind, id }) => ({ dropped: rows.delete(`${kind} ${id}`) }),
};
const service = await soapService(wsdl, { Rows: { Rows } });
afterAll(service.close);

storeContract("a SOAP source", {
  rollsBack: false,
  options: (sources) => ({
    dataSources: sources.map((source) => ({
      ...source,
      serverType: "soap",
      wsdl,
      dataURL: service.url,
      useFlatFields: true,
      params: { kind: source.id },
      fieldErrorsXPath: "//detail/invalid",
      operationBindings: [
        { operationType: "fetch", wsOperation: "find" },
        { operationType: "add", wsOperation: "put", params: { kind: source.id, isNew: true } },
        { operationType: "update", wsOperation: "put" },
        { operationType: "remove", wsOperation: "drop" },
        ...(source.operationBindings ?? []).map((binding) => ({ ...binding, wsOperation: "put" })),
      ],
    })),
  }),
});
