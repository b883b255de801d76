import type { Target } from "../../engine/query.ts";
import { inOrder } from "../../model/runtime/started.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { SqlResult } from "./database.ts";
import { type LayoutOf, Scope } from "./sql/expression/scope.ts";
import { readRecords, selectList } from "./sql/read-rows.ts";
import { type BuiltStatement, StatementBuilder } from "./sql/statement-builder.ts";

const setting = "'dsrpc.removable'";

/**
 * As `Transaction.findRemovable`. No SELECT applies a table's DELETE policies, so this runs a DELETE whose last condition
 * notes each row that has passed them, and is false. The savepoint undoes whatever a statement-level trigger does.
 */
export async function findRemovable(
  { source, filter, outputs }: Pick<Target, "source" | "filter" | "outputs">,
  layoutOf: LayoutOf,
  send: (statement: BuiltStatement) => Promise<SqlResult>,
): Promise<DSRecord[]> {
  const scope = new Scope(new StatementBuilder(), layoutOf, source, { writing: true });
  const list = selectList({ outputs }, scope);
  // Unlike a cast, concat gives the text that a client would get.
  const texts = list.columns.map((sql) => `CASE WHEN num_nonnulls(${sql}) = 1 THEN concat(${sql}) END`);
  const note = `set_config(${setting}, concat(current_setting(${setting}), ',', to_json(ARRAY[${texts.join(", ")}])), true)`;
  const statements = [
    { text: "SAVEPOINT removable" },
    { text: `SELECT set_config(${setting}, '', true)` },
    scope.builder.build(`DELETE FROM ${scope.layout.from} WHERE (${scope.filter(filter)}) AND ${note} = ''`),
    { text: `SELECT current_setting(${setting})` },
    { text: "ROLLBACK TO removable" },
    { text: "RELEASE removable" },
  ];
  const [, , , noted] = await inOrder(statements.map(send));
  return readRecords(JSON.parse(`[${String(noted?.[0]?.[0]).slice(1)}]`), list.outputs);
}
