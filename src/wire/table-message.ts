import { type Column, ColumnKind, type Table } from "../../gen/dsrpc/v1/table_pb.ts";
import { type DSRecord, getField, setField, type Value } from "../model/values/value.ts";
import { malformed } from "./malformed.ts";
import { valueFromMessage, valueToMessage } from "./value-message.ts";

export function recordsToTable(records: readonly DSRecord[]): Table {
  const columns = (uniformColumns(records) ?? anyColumns(records)).map(packColumn);
  return { $typeName: "dsrpc.v1.Table", rowCount: records.length, columns };
}

/** A field's name, and its value in each record. */
interface Cells {
  readonly name: string;
  readonly cells: (Value | undefined)[];
}

/** For records that have the same fields in the same order, as nearly all do. `for in` reads those without a search. */
function uniformColumns(records: readonly DSRecord[]): Cells[] | undefined {
  const columns = Object.keys(records[0] ?? {}).map((name): Cells => ({ name, cells: [] }));
  for (const record of records) {
    let at = 0;
    for (const name in record) {
      const column = columns[at++];
      if (column?.name !== name) return undefined;
      column.cells.push(record[name]);
    }
    if (at < columns.length) return undefined;
  }
  return columns;
}

function anyColumns(records: readonly DSRecord[]): Cells[] {
  const names = new Set(records.flatMap((record) => Object.keys(record)));
  return [...names].map((name) => ({ name, cells: records.map((record) => getField(record, name)) }));
}

function packColumn({ name, cells }: Cells): Column {
  const nullRows: number[] = [];
  const absentRows: number[] = [];
  for (let row = 0; row < cells.length; row++) {
    if (cells[row] === undefined) absentRows.push(row);
    else if (cells[row] === null) nullRows.push(row);
  }
  const hasGaps = nullRows.length + absentRows.length > 0;
  const values = (hasGaps ? cells.filter((value) => value !== undefined && value !== null) : cells) as Value[];
  const kind = kindOf(values);
  return {
    $typeName: "dsrpc.v1.Column",
    name,
    kind,
    nullRows,
    absentRows,
    strings: kind === ColumnKind.STRING ? (values as string[]) : [],
    integers: kind === ColumnKind.INTEGER ? (values as number[]) : [],
    numbers: kind === ColumnKind.NUMBER ? (values as number[]) : [],
    booleans: kind === ColumnKind.BOOLEAN ? (values as boolean[]) : [],
    values: kind === ColumnKind.VALUE ? values.map(valueToMessage) : [],
  };
}

function kindOf(values: readonly Value[]): ColumnKind {
  if (values.every((value) => typeof value === "string")) return ColumnKind.STRING;
  // Object.is keeps -0 out of the integers, which have no way to write it.
  if (values.every((value) => typeof value === "number" && Object.is(value | 0, value))) return ColumnKind.INTEGER;
  if (values.every((value) => typeof value === "number")) return ColumnKind.NUMBER;
  if (values.every((value) => typeof value === "boolean")) return ColumnKind.BOOLEAN;
  return ColumnKind.VALUE;
}

export function recordsFromTable(table: Table): DSRecord[] {
  const records = Array.from({ length: table.rowCount }, (): DSRecord => ({}));
  for (const column of table.columns) unpackColumn(column, records);
  return records;
}

function unpackColumn(column: Column, records: readonly DSRecord[]): void {
  const { name, nullRows, absentRows } = column;
  const values = valuesOf(column);
  if (values.length + nullRows.length + absentRows.length !== records.length) {
    throw malformed(`Column "${name}"`, `does not have the table's ${records.length} rows.`);
  }
  let nulls = 0;
  let absences = 0;
  records.forEach((record, row) => {
    if (absentRows[absences] === row) {
      absences++;
    } else if (nullRows[nulls] === row) {
      nulls++;
      setField(record, name, null);
    } else {
      setField(record, name, values[row - nulls - absences] as Value);
    }
  });
}

function valuesOf(column: Column): readonly Value[] {
  switch (column.kind) {
    case ColumnKind.STRING:
      return column.strings;
    case ColumnKind.INTEGER:
      return column.integers;
    case ColumnKind.NUMBER:
      return column.numbers;
    case ColumnKind.BOOLEAN:
      return column.booleans;
    case ColumnKind.VALUE:
      return column.values.map((value) => valueFromMessage(value, `Column "${column.name}"`));
    default:
      throw malformed(`Column "${column.name}"`, `has the unknown kind ${column.kind}.`);
  }
}
