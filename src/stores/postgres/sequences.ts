import type { Sequence } from "../../engine/store.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { SqlResult, Statement } from "./database.ts";
import type { Layout } from "./sql/layout.ts";

/** The greatest value that every column can hold whose default draws from the sequence. */
const narrowest = `
  SELECT min(CASE WHEN atttypid = 'int2'::regtype THEN 32767 WHEN atttypid = 'int4'::regtype THEN 2147483647
    WHEN atttypid = 'numeric'::regtype AND atttypmod >= 4
    THEN trunc(10::numeric ^ (((atttypmod - 4) >> 16) - ((atttypmod - 4) & 2047))) - 1 END)
  FROM pg_depend JOIN pg_attrdef d ON (classid, objid) = ('pg_attrdef'::regclass, d.oid)
  JOIN pg_attribute ON (attrelid, attnum) = (adrelid, adnum)
  WHERE (refclassid, refobjid) = ('pg_class'::regclass, seqrelid)`;

const stateText = `
  SELECT seqincrement, least(seqmax, (${narrowest})), seqcache = 1, usable, has_sequence_privilege(seqrelid, 'UPDATE'),
    has_column_privilege(coalesce($4::name, current_user), $2::oid, $3::text, 'INSERT'), CASE WHEN usable THEN coalesce(pg_sequence_last_value(seqrelid), seqstart::numeric - seqincrement) END
  FROM pg_sequence, has_sequence_privilege(seqrelid, 'USAGE') AS usable
  WHERE seqrelid = $1::text::regclass AND seqincrement > 0`;

/** As `Transaction.sequenceOf`. `role` adds the rows, where that is not the one that `send` runs as. */
export async function readSequence(
  { table, columns }: Layout,
  field: Field,
  role: string | undefined,
  send: (statement: Statement) => Promise<SqlResult>,
): Promise<Sequence | undefined> {
  const column = table?.columns.find(({ name }) => name === columns.get(field)?.name);
  if (!table || !column?.sequence) return undefined;
  const { name, isPlain } = column.sequence;
  const [state] = await send({ text: stateText, parameters: [name, String(table.oid), column.name, role ?? null] });
  if (!state) return undefined;
  const [step, max, isInOrder, mayUse, mayJump, mayInsert, passed] = state;
  return {
    passed: BigInt(String(passed ?? 0)),
    canDraw: mayUse === true,
    step: BigInt(String(step)),
    max: BigInt(String(max)),
    isPredictable: isPlain && isInOrder === true,
    canDrawAhead: isPlain && mayUse === true && mayInsert === true,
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
