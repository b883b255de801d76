import { createClient, exportStream, fetchSchema, importFile } from "../../src/client.ts";
import type { User } from "../../src/model/caller.ts";

export const formats = ["csv", "xlsx", "json", "xml"] as const;

/** Imports and exports through the public client. `as` needs a server whose options have `authenticate`. */
export async function transferClient(url: string, as?: User) {
  const headers = as && { "x-test-user": encodeURIComponent(JSON.stringify(as)) };
  const db = createClient(await fetchSchema({ url, headers }), { url, headers });
  const bytes = async (source: string, options = {}) => {
    const parts = [];
    for await (const part of exportStream(db.source(source), { format: "csv", ...options })) parts.push(part);
    return Buffer.concat(parts);
  };
  return {
    db,
    bytes,
    text: async (source: string, options = {}) => (await bytes(source, options)).toString(),
    send: (source: string, file: string | Uint8Array, options = {}) =>
      importFile(db.source(source), file, { format: "csv", ...options }),
  };
}

export type TransferClient = Awaited<ReturnType<typeof transferClient>>;

/** Each fault as `row column value: message`. */
export const faults = ({ rejected }: Awaited<ReturnType<typeof importFile>>) =>
  rejected.flatMap(({ row, errors }) =>
    errors.map(({ column, value, message }) => `${row} ${column} ${value}: ${message}`),
  );
