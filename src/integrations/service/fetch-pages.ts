import type { Field } from "../../model/catalog/field.ts";
import type { StorePage, StoreQuery } from "../../model/custom-store.ts";
import { variablesOf } from "../../model/descriptor/service/service-template.ts";
import { serviceError } from "../../model/errors.ts";
import { type DSRecord, sameValue } from "../../model/values/value.ts";
import { readFetched } from "./read-record.ts";
import { textAt } from "./reply-node.ts";
import type { CallService, ServiceCall, ServiceReply } from "./service-call.ts";

const defaultPageSize = 100;

/** Reads a range, or with none every record, in as many calls as it takes. It throws if the result is incomplete. */
export async function fetchPages(
  call: ServiceCall,
  range: StoreQuery["range"],
  fields: readonly Field[],
  callService: CallService,
): Promise<StorePage> {
  const { label, settings } = call;
  const { pageSize = defaultPageSize } = settings;
  const paging = pagingOf(call);
  const { startRow = 0, endRow = Infinity } = range ?? {};
  const firstRow = paging === "pageNumber" ? startRow - (startRow % pageSize) : startRow;

  const records: DSRecord[] = [];
  const finish = (totalRows?: number): StorePage => ({
    records: records.slice(startRow - firstRow, endRow - firstRow),
    totalRows,
  });
  const tokens = new Set<string | undefined>();
  let previous: { found?: DSRecord[]; token?: string; total?: number; bytesRead: number } = { bytesRead: 0 };
  /** A page past the end need not say how many records there are. The first page does, if the address is right. */
  const totalBefore = async (at: number): Promise<number | undefined> => {
    if (!hasTotal(call)) return undefined;
    if (at === 0 || previous.total !== undefined) return previous.total ?? 0;
    const page = { startRow: 0, rowCount: paging === "startRow" ? 1 : pageSize };
    return totalOf(await callService({ ...call, page }), call) ?? 0;
  };
  for (;;) {
    const at = firstRow + records.length;
    const rowCount = paging === "startRow" ? Math.max(1, Math.min(pageSize, endRow - at)) : pageSize;
    const page = { startRow: at, rowCount, token: previous.token };
    const reply = await callService({ ...call, page, bytesRead: previous.bytesRead });
    const found = reply.records.map((node) => readFetched(node, fields, call));
    const total = totalOf(reply, call) ?? (await totalBefore(at));
    const token = textAt(reply.root, settings.nextPageXPath);
    if ((found.length > 0 && sameValue(found, previous.found)) || (token && tokens.has(token))) {
      throw serviceError(`${label} sent the same page twice. Check the names of its paging parameters.`);
    }
    if (paging === "pageNumber" && found.length > 0 && (at % pageSize !== 0 || found.length > pageSize)) {
      throw serviceError(`${label} does not send pages of ${pageSize} records. Set pageSize to its size.`);
    }
    for (const record of found) records.push(record);

    const reached = at + found.length;
    if (reached >= Math.min(endRow, total ?? Infinity)) return finish(total);
    if (paging === "pageToken" ? token === undefined : !paging || found.length === 0) {
      if (total === undefined) return finish();
      throw serviceError(`${label} has ${total} records, but sent only ${reached}. Check its paging parameters.`);
    }
    tokens.add(token);
    previous = { found, token, total, bytesRead: previous.bytesRead + reply.bytes };
  }
}

export function pagingOf({ settings }: ServiceCall): "startRow" | "pageNumber" | "pageToken" | undefined {
  const used = variablesOf(settings).map(({ kind }) => kind);
  return (["startRow", "pageNumber", "pageToken"] as const).find((kind) => used.includes(kind));
}

const hasTotal = ({ settings }: ServiceCall): boolean => Boolean(settings.totalRowsHeader || settings.totalRowsXPath);

function totalOf({ root, headers, records }: ServiceReply, call: ServiceCall): number | undefined {
  const { label, settings } = call;
  const { totalRowsHeader, totalRowsXPath } = settings;
  if (!hasTotal(call)) return undefined;
  const text = totalRowsHeader ? headers.get(totalRowsHeader) : textAt(root, totalRowsXPath);
  if (/^\s*\d{1,15}\s*$/.test(text ?? "")) return Number(text);
  if (!root && records.length === 0) return undefined;
  throw serviceError(`${label} sent no number of records at ${totalRowsHeader ?? totalRowsXPath}.`);
}
