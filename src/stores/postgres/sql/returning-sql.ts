import type { Returning } from "../../../engine/query.ts";
import { RequestError, validationError } from "../../../model/errors.ts";
import type { DSRecord } from "../../../model/values/value.ts";
import type { Datum } from "../codec/datum.ts";
import { keyMessage } from "../constraint-message.ts";
import { replacedSetting } from "./custom/confine-sql.ts";
import type { CustomClauses } from "./custom/custom-clauses.ts";
import type { Scope } from "./expression/scope.ts";
import type { Layout } from "./layout.ts";
import { type Compiled, readRecords, type SelectList, selectList } from "./read-rows.ts";

/** Finishes a write with the list of what it returns. */
export function returning(
  write: string,
  scope: Scope,
  request: Returning & { limit?: number },
  clauses?: CustomClauses,
): Compiled {
  const list = selectList(request, scope);
  const extras = list.extras?.map(({ index }) => list.columns[index] as string);
  const { text, upsert } = clauses?.finish(clauses.surround(write), extras) ?? { text: write };
  const notesReplaced = upsert !== undefined && extras !== undefined;
  const columns = [list.sql];
  // Read and then cleared, for the next row.
  if (notesReplaced)
    columns.push(`current_setting('${replacedSetting}', true), set_config('${replacedSetting}', '', true)`);
  if (request.check) columns.push(`(${scope.filter(request.check)}) IS TRUE AS "#passes"`);
  const options = { limit: request.limit, isChecked: request.check !== undefined, notesReplaced };
  const { statement, read } = compiled(`${text} RETURNING ${columns.join(", ")}`, scope, list, options);
  if (!upsert?.alwaysWrites) return { statement, read };
  return {
    statement,
    read(result) {
      if (result.length === 0 && !result.leftOut) throw keyIsTaken(upsert.keyColumns, scope.layout);
      return read(result);
    },
  };
}

interface ResultOptions {
  /** Each row then ends in the number of all, so that a change to millions of rows does not fetch them. */
  readonly limit?: number;
  readonly isChecked?: boolean;
  readonly notesReplaced?: boolean;
}

export function compiled(
  text: string,
  scope: Scope,
  list: SelectList,
  { limit, isChecked, notesReplaced }: ResultOptions,
): Compiled {
  const totals = `${isChecked ? '(SELECT bool_and("#passes") FROM "#rows"), ' : ""}(SELECT count(*) FROM "#rows")`;
  const limited = `WITH "#rows" AS (${text}) SELECT *, ${totals} FROM "#rows" LIMIT ${limit}`;
  return {
    statement: scope.builder.build(limit === undefined ? text : limited),
    read(rows) {
      if (isChecked && rows.some((row) => row.at(limit === undefined ? -1 : -2) !== true))
        throw new RequestError("You may not save a record for another tenant or owner.", { reason: "accessDenied" });
      // By now a lone write has committed. A value that cannot be read must not make it look as if it had not.
      const unreadable = new Set<string>();
      return {
        records: readRecords(rows, list.outputs, unreadable),
        extras: list.extras && readRecords(rows, list.extras),
        replaced: notesReplaced ? rows.map((row) => replacedRow(row[list.columns.length], list)) : undefined,
        count: limit === undefined ? (rows.count ?? 0) : Number(rows[0]?.at(-1) ?? rows.leftOut?.lastValue ?? 0),
        unreadable: unreadable.size > 0 ? [...unreadable] : undefined,
      };
    },
  };
}

function replacedRow(json: Datum | undefined, { extras = [] }: SelectList): DSRecord | undefined {
  if (!json) return undefined;
  return readRecords(
    [JSON.parse(String(json))],
    extras.map((reader, index) => ({ ...reader, index })),
  )[0];
}

/** An upsert that meets a hidden row fails as a plain add would. */
function keyIsTaken(keyColumns: readonly string[], layout: Layout): RequestError {
  const { source, columns } = layout;
  const { field: chosen, message = "Must be unique" } = keyMessage(layout, keyColumns) ?? {};
  const named = [...columns].filter(([, { name }]) => keyColumns.includes(name)).map(([field]) => field);
  const fields = (named.length > 0 ? named : source.primaryKey).filter((field) => field !== source.tenantField);
  const names = chosen ? [chosen] : fields.length > 0 ? fields.map(({ name }) => name) : [""];
  return validationError(names.map((field) => ({ field, validator: "isUnique", message })));
}
