import { is, SQL } from "drizzle-orm";
import { PgArray, type PgColumn } from "drizzle-orm/pg-core";
import type { OperationBindingDescriptor } from "../../model/descriptor/operation-binding-descriptor.ts";
import type { DSRequest } from "../../model/request.ts";
import type { Handler, HandlerContext } from "../../model/server-code.ts";
import { type DSRecord, getField, setField, type Value } from "../../model/values/value.ts";

type Columns = Readonly<Record<string, PgColumn>>;
type Bindings = readonly OperationBindingDescriptor[];

/** Which function supplies a column's value in each operation, as in Drizzle's own insert and update. */
const suppliers = {
  add: (column) => column.defaultFn ?? (column.default === undefined ? column.onUpdateFn : undefined),
  update: (column) => column.onUpdateFn,
} satisfies Record<string, (column: PgColumn) => (() => unknown) | undefined>;

/** `$defaultFn` and `$onUpdate` live in the app and not in the database, so adds and updates get a handler for them. */
export function withColumnFunctions(columns: Columns, bindings: Bindings): Bindings {
  const types = (["add", "update"] as const).filter((type) => Object.values(columns).some(suppliers[type]));
  const unbound = types.filter((type) => !bindings.some((one) => one.operationType === type && !one.operationId));
  const all: Bindings = [...bindings, ...unbound.map((operationType) => ({ operationType }))];
  return all.map((binding) => {
    const type = types.find((one) => one === binding.operationType);
    return type ? { ...binding, handler: supplying(columns, type, binding.handler) } : binding;
  });
}

function supplying(columns: Columns, type: keyof typeof suppliers, handler: Handler | undefined): Handler {
  return (request, context) => {
    const runDefault: HandlerContext["runDefault"] = (changed = request, options) =>
      context.runDefault({ ...changed, values: suppliedValues(columns, type, changed) }, options);
    return handler ? handler(request, { ...context, runDefault }) : runDefault();
  };
}

function suppliedValues(columns: Columns, type: keyof typeof suppliers, request: DSRequest): DSRecord {
  const values = { ...request.values };
  for (const [name, column] of Object.entries(columns)) {
    const supply = suppliers[type](column);
    const given = getField(values, name);
    // A client sends a fetched record back whole, so in an update its value is only the old one.
    if (!supply || (type === "add" && given !== undefined && (given !== null || !column.notNull))) continue;
    const value = supply();
    if (is(value, SQL)) throw new Error(`The function of the column "${name}" returns SQL. Make it return a value`);
    setField(values, name, fieldValue(value, column));
  }
  return values;
}

/** What Drizzle would send is close to a field's value, but it writes a list as text, and a date with a time of day. */
function fieldValue(value: unknown, column: PgColumn): Value {
  if (value === null || value === undefined) return null;
  if (is(column, PgArray) && Array.isArray(value)) return value.map((item) => fieldValue(item, column.baseColumn));
  if (column.dataType === "json") return value as Value;
  const sent = column.mapToDriverValue(value) as Value;
  return column.getSQLType() === "date" ? String(sent).replace(/T.*/, "") : sent;
}
