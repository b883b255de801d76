import type { RequestType } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { Read } from "../queue/pending.ts";
import type { UntypedSource } from "../schema.ts";
import type { Parts } from "./build-request.ts";
import type { Operations } from "./operations.ts";
import type { Page } from "./query.ts";
import { readUpserted } from "./was-created.ts";

export interface Method {
  readonly type: RequestType;
  /** The names of the arguments that come before the options. */
  readonly takes: readonly string[];
  readonly read: Read;
}

const readRecord: Read = ({ records }) => records[0];

const readWritten: Read = ({ records, affectedRows = records.length }) => ({ records, affectedRows });

function readPage(response: DSResponse & { stale?: true }): Page<unknown> {
  const { records, stale, startRow = 0, endRow = startRow + records.length, totalRows = endRow } = response;
  return { records: [...records], startRow, endRow, totalRows, ...(stale && { stale }) };
}

const methods: Record<keyof Operations<UntypedSource, false>, Method> = {
  fetch: { type: "fetch", takes: [], read: readPage },
  get: { type: "fetch", takes: ["key"], read: readRecord },
  summarize: { type: "fetch", takes: [], read: readPage },
  add: { type: "add", takes: ["values"], read: readRecord },
  update: { type: "update", takes: ["key", "values"], read: readRecord },
  upsert: { type: "upsert", takes: ["values"], read: readUpserted },
  remove: { type: "remove", takes: ["key"], read: readRecord },
  updateWhere: { type: "update", takes: ["where", "values"], read: readWritten },
  removeWhere: { type: "remove", takes: ["where"], read: readWritten },
  call: { type: "custom", takes: ["operationId", "values"], read: readWritten },
};

export function returnsOneRecord({ read }: Method): boolean {
  return read === readRecord || read === readUpserted;
}

/** An object with every method, each of which hands its arguments to `run` by name. */
export function bindMethods(run: (method: Method, parts: Parts) => unknown): object {
  const bind =
    (method: Method) =>
    (...args: unknown[]) => {
      const named = Object.fromEntries(method.takes.map((name, index) => [name, args[index]]));
      return run(method, { ...(args[method.takes.length] as object), ...named });
    };
  return Object.fromEntries(Object.entries(methods).map(([name, method]) => [name, bind(method)]));
}
