import type { DSRequest, DSResponse } from "../../../src/index.ts";
import { fetchOf } from "../requests.ts";
import { callers } from "./model.ts";
import { hasFailed, oneByOne } from "./oracle.ts";
import type { Route } from "./routes.ts";
import type { Server } from "./servers.ts";

type Rewrite = (request: DSRequest, stored?: Record<string, unknown>) => DSRequest;

/** Each request alone, in another form that means the same given the row that the caller can fetch by its key. */
const rewritten = (form: Route["form"], rewrite: Rewrite): Route => ({
  form,
  send({ plain }, caller, requests) {
    async function execute({ requests: [request] }, options) {
      const id = request.values?.id ?? -1;
      const found = await plain.execute([fetchOf(request.dataSource, { match: { id } })], options);
      const sent = rewrite(request, found.responses[0].records[0]);
      const [response] = (await plain.execute([sent], options)).responses;
      const isNew = sent.operationType === "upsert" && request.operationType === "add" && !hasFailed(response);
      // Where it says what happened, the response is that of the plain request.
      return { responses: [Boolean(response.created) === isNew ? { ...response, created: undefined } : {}] };
    }
    return oneByOne({ execute } as Server, caller, requests);
  },
  allowed: ({ responses, tables }) => [{ told: responses.map((one) => ({ ...one, created: undefined })), tables }],
});

const asUpsert: Rewrite = (request, stored) =>
  request.operationType === (stored ? "update" : "add") ? { ...request, operationType: "upsert" } : request;

const asIncrement: Rewrite = (request, stored) => {
  const { qty, ...values } = request.values ?? {};
  if (request.operationType !== "update" || typeof qty !== "number" || typeof stored?.qty !== "number") return request;
  return { ...request, values, increments: { qty: qty - stored.qty } };
};

const errorsOf = ({ errors = [] }: DSResponse, path = "") =>
  errors.map(({ field }) => [path, field].filter(Boolean).join("."));

const asChildren: Route = {
  form: "family",
  async send({ plain }, caller, [parent, ...items]) {
    const records = items.map(({ values, match }) => ({ ...values, ...match }));
    const children = [{ name: "items", dataSource: items[0].dataSource, via: "folder", records }];
    const [response] = (await plain.execute([{ ...parent, children }], { as: callers[caller] })).responses;
    return hasFailed(response) ? { failed: errorsOf(response)[0] ?? response.status } : response.records;
  },
  allowed({ responses, tables }, before) {
    const [parent, ...items] = responses;
    if (!responses.some(hasFailed)) {
      const [folder] = parent.records;
      // Unlike in a queue, the parent's summary has the new children in it.
      const total = tables.item.reduce((sum, row) => sum + (row.folder === folder.id ? Number(row.qty) : 0), 0);
      const told = { ...folder, ...("total" in folder && { total }), items: items.flatMap(({ records }) => records) };
      return [{ told: [told], tables }];
    }
    // As a queue does, it may report a failure that needs no database before an earlier one that does.
    const failures = responses.flatMap((one, at) =>
      hasFailed(one) ? (errorsOf(one, at > 0 ? `items[${at - 1}]` : "")[0] ?? one.status) : [],
    );
    return failures.map((failed) => ({ told: { failed }, tables: before }));
  },
};

export const documentRoutes: Record<string, Route> = {
  "as upserts": rewritten("chained", asUpsert),
  "as increments": rewritten("chained", asIncrement),
  "as children": asChildren,
};
