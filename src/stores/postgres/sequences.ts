import type { Sequence } from "../../engine/store.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { SqlResult, Statement } from "./database.ts";
import type { Layout } from "./sql/layout.ts";

const stateText = `
  SELECT seqincrement, seqmax, seqcache = 1 AND NOT seqcycle, has_sequence_privilege(seqrelid, 'UPDATE'),
    has_column_privilege($2::oid, $3::text, 'INSERT'), coalesce(pg_sequence_last_value(seqrelid), seqstart::numeric - seqincrement)
  FROM pg_sequence WHERE seqrelid = $1::text::regclass AND seqincrement > 0 AND has_sequence_privilege(seqrelid, 'USAGE')`;

/** As `Transaction.sequenceOf`. */
export async function readSequence(
  { table, columns }: Layout,
  field: Field,
  send: (statement: Statement) => Promise<SqlResult>,
): Promise<Sequence | undefined> {
  const column = table?.columns.find(({ name }) => name === columns.get(field)?.name);
  if (!table || !column?.sequence) return undefined;
  const { name, isPlain } = column.sequence;
  const [state] = await send({ text: stateText, parameters: [name, String(table.oid), column.name] });
  if (!state) return undefined;
  const [step, max, isInOrder, mayJump, mayInsert, passed] = state;
  return {
    passed: BigInt(String(passed)),
    step: BigInt(String(step)),
    max: BigInt(String(max)),
    isPredictable: isPlain && isInOrder === true,
    canDrawAhead: isPlain && mayInsert === true,
    canJump: mayJump === true,
    async draw(count) {
      const text = "SELECT string_agg(nextval($1::text::regclass)::text, ',') FROM generate_series(1, $2::int)";
      const [[values] = []] = await send({ text, parameters: [name, String(count)] });
      return String(values).split(",");
    },
    async jumpTo(value) {
      const text = `SELECT setval(id, $2::int8) FROM (SELECT $1::text::regclass AS id) AS sequence
        WHERE $2::int8 > coalesce(pg_sequence_last_value(id), nextval(id))`;
      await send({ text, parameters: [name, String(value)] });
    },
  };
}
