import type { EngineTransaction } from "../engine/engine.ts";
import type { DataSource } from "../model/catalog/catalog.ts";
import type { Field } from "../model/catalog/field.ts";
import type { Criteria } from "../model/criteria/criteria.ts";
import { RequestError } from "../model/errors.ts";
import type { DSRequest } from "../model/request.ts";
import { trimZeros } from "../model/values/decimal.ts";
import type { DSRecord, Value } from "../model/values/value.ts";

export interface Search {
  readonly source: DataSource;
  readonly by: readonly Field[];
  /** Each has a value for each of `by`. */
  readonly keys: readonly (readonly Value[])[];
  readonly outputs: readonly Field[];
  readonly ignoreCase?: boolean;
}

/** The records that have any of the keys, among those that the caller's plain fetch would return. */
export async function findRecords(transaction: EngineTransaction, search: Search): Promise<DSRecord[]> {
  const { source, by, keys, outputs, ignoreCase } = search;
  if (keys.length === 0) return [];
  const [first] = by;
  const request: DSRequest = {
    dataSource: source.id,
    operationType: "fetch",
    outputs: [...by, ...outputs].map(({ name }) => name),
    textMatchStyle: ignoreCase ? "exact" : "exactCase",
    ...(first && by.length === 1 ? { match: { [first.name]: keys.flat() } } : { criteria: anyKey(search) }),
  };
  const found: DSRecord[] = [];
  for await (const records of fetchAll(transaction, request)) for (const record of records) found.push(record);
  return found;
}

function anyKey({ by, keys }: Search): Criteria {
  const isKey = (key: readonly Value[]): Criteria => ({
    operator: "and",
    criteria: by.map(({ name }, at) => ({ fieldName: name, operator: "equals", value: key[at] })),
  });
  return { operator: "or", criteria: keys.map(isKey) };
}

/** A key as text, for use in a map. 1.50 and 1.5 are one key. */
export function keyText(fields: readonly Field[], key: readonly Value[]): string {
  const plain = (value: Value, at: number): Value =>
    fields[at]?.type === "decimal" && String(value).includes(".") ? trimZeros(String(value)).replace(/\.$/, "") : value;
  return JSON.stringify(key.map(plain));
}

const pageSize = 2000;

/** All rows of a fetch, page by page, as the caller would get them. For stores with no cursor, and for handlers. */
export async function* fetchAll(
  transaction: EngineTransaction,
  request: DSRequest,
): AsyncIterable<readonly DSRecord[]> {
  const size = Math.min(pageSize, transaction.limits.maxRows);
  const last = request.endRow ?? Number.MAX_SAFE_INTEGER;
  for (let startRow = request.startRow ?? 0; startRow < last; ) {
    const page = { ...request, startRow, endRow: Math.min(startRow + size, last), progressiveLoading: true };
    const response = await transaction.run(page);
    // A handler may take no notice of the range, and give its rows from the first on.
    const records = response.records.slice(Math.max(startRow - (response.startRow ?? 0), 0)).slice(0, last - startRow);
    const total = response.totalRows ?? 0;
    if (records.length === 0 && startRow < total) {
      throw new RequestError(`"${request.dataSource}" says it has ${total} rows, but gave none from row ${startRow}.`, {
        reason: "invalidStoredData",
      });
    }
    if (records.length === 0) return;
    yield records;
    startRow += records.length;
    if (startRow >= total && startRow !== page.endRow) return;
  }
}
