import { afterAll } from "vitest";
import { loopbackService } from "../support/peers/loopback-service.ts";
import { storeContract } from "../support/store-contract.ts";

/** Keeps each record as the JSON that it came as, so that it rounds no number. */
const tables = new Map<string, Map<string, string>>();

const service = await loopbackService(({ method, url, body }, response) => {
  const [, name = "", key = ""] = url.pathname.split("/");
  const table = tables.get(name) ?? new Map<string, string>();
  tables.set(name, table);
  if (method === "GET") {
    const { id, from } = Object.fromEntries(url.searchParams);
    const found = [...table].filter(([key]) => key === (id ?? key)).sort(([a], [b]) => Number(a) - Number(b));
    const page = found.slice(Number(from), Number(from) + 3).map(([, json]) => json);
    return `{"total":${found.length},"rows":[${page}]}`;
  }
  if (method === "DELETE") return table.delete(key) && "";
  const id = String(JSON.parse(body).id);
  if (method === "POST" && table.has(id)) {
    response.statusCode = 422;
    return { errors: [{ field: "id", validator: "isUnique", message: "Taken" }] };
  }
  table.set(id, body);
  return body;
});
afterAll(service.close);

storeContract("a REST source", {
  rollsBack: false,
  options: (sources) => ({
    dataSources: sources.map((source) => {
      const dataURL = `${service.url}/${source.id}/$values.id`;
      return {
        ...source,
        serverType: "rest",
        dataURL: `${service.url}/${source.id}`,
        recordXPath: "rows",
        totalRowsXPath: "total",
        fieldErrorsXPath: "errors",
        operationBindings: [
          { operationType: "fetch", params: { id: "$criteria.id", from: "$startRow" } },
          { operationType: "add" },
          { operationType: "update", dataURL },
          { operationType: "remove", dataURL },
          ...(source.operationBindings ?? []).map((binding) => ({ ...binding, dataURL })),
        ],
      };
    }),
  }),
});
