import { randomUUID } from "node:crypto";
import type { DSRequest, DSResponse, ImportOptions } from "../../../src/index.ts";
import { callers } from "./model.ts";
import { comparable, hasFailed, type Options, oneByOne, type Plain } from "./oracle.ts";
import type { Tables } from "./outcome.ts";
import type { Servers } from "./servers.ts";
import type { forms } from "./writes.ts";

export interface Route {
  readonly form: keyof typeof forms;
  /** Returns what the caller is told. */
  send(servers: Servers, caller: number, requests: readonly DSRequest[]): Promise<unknown>;
  /** What the caller may be told and the tables may hold, given what plain requests did to the tables `before`. */
  allowed(plain: Plain, before: Tables): { told: unknown; tables: Tables }[];
}

const keyed: Options = () => ({ idempotencyKey: randomUUID() });
const unjoined: Options = () => ({ transaction: "none" });

type ServerName = "plain" | "withOtherStore";

const alone = (server: ServerName, options?: Options): Route => ({
  form: "literal",
  send: (servers, caller, requests) => oneByOne(servers[server], caller, requests, options),
  allowed: ({ responses, tables }) => [{ told: responses, tables }],
});

const queue = (form: Route["form"], server: ServerName, options?: Options): Route => ({
  form,
  async send(servers, caller, requests) {
    const { queueStatus, responses } = await servers[server].execute(
      { requests, ...options?.() },
      { as: callers[caller] },
    );
    const told = responses.map((one, at) => (one.status === "transactionFailed" ? one.status : comparable(one, at)));
    return { queueStatus, responses: told };
  },
  allowed({ responses, tables, refusedAtOnce }, before) {
    const first = responses.findIndex(hasFailed);
    if (first < 0 || options === unjoined) return [{ told: { queueStatus: statusOf(responses), responses }, tables }];
    const rolledBack = (failures: Plain["refusedAtOnce"]) => ({
      told: {
        queueStatus: statusOf(failures),
        responses: responses.map((_, at) => failures[at] ?? "transactionFailed"),
      },
      tables: before,
    });
    // A queue reports every failure that needs no database. If it has one, it need not run to find an earlier failure.
    const ran = rolledBack(refusedAtOnce.with(first, responses[first]));
    return refusedAtOnce.some(Boolean) ? [ran, rolledBack(refusedAtOnce)] : [ran];
  },
});

const statusOf = (responses: readonly (DSResponse | undefined)[]) =>
  responses.find((one) => one && hasFailed(one))?.status ?? "success";

const imported = (server: ServerName, options: Pick<ImportOptions, "keepGoodRows" | "dryRun"> = {}): Route => ({
  form: "rows",
  async send(servers, caller, requests) {
    const file = JSON.stringify(requests.map(({ values }) => values));
    const { send } = servers[server].importers[caller];
    const { saved, added, rejected } = await send(requests[0].dataSource, file, { format: "json", ...options });
    return { saved, added, rejected: rejected.map(({ row, errors }) => rejection(row, errors)) };
  },
  allowed({ responses, tables }, before) {
    const rejected = responses.flatMap((one, at) =>
      hasFailed(one) ? rejection(at + 1, one.errors ?? [{ field: "", message: one.message }]) : [],
    );
    const stands = rejected.length === 0 || options.keepGoodRows === true;
    const saved = stands && !options.dryRun;
    const added = stands || options.dryRun ? responses.length - rejected.length : 0;
    return [{ told: { saved, added, rejected }, tables: saved ? tables : before }];
  },
});

const rejection = (row: number, errors: readonly { field: string; message?: string }[]) => ({
  row,
  errors: errors.map(({ field, message }) => `${field}: ${message}`),
});

export const routes: Record<string, Route> = {
  "alone, with an idempotency key": alone("plain", keyed),
  "as neighbours": queue("literal", "plain"),
  "as neighbours, with an idempotency key": queue("literal", "plain", keyed),
  "as neighbours, with no transaction": queue("literal", "plain", unjoined),
  "as neighbours, beside another store": queue("literal", "withOtherStore"),
  "as a chain": queue("chained", "plain"),
  "as a chain, with an idempotency key": queue("chained", "plain", keyed),
  "as a chain, with no transaction": queue("chained", "plain", unjoined),
  "as a chain, beside another store": queue("chained", "withOtherStore"),
  "as a chain, beside another store, with an idempotency key": queue("chained", "withOtherStore", keyed),
  "as an import": imported("plain"),
  "as an import that keeps good rows": imported("plain", { keepGoodRows: true }),
  "as a dry run": imported("plain", { dryRun: true }),
  "as an import, beside another store": imported("withOtherStore", { keepGoodRows: true }),
};
