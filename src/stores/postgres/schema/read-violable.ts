import type { ViolableConstraint } from "../table.ts";
import { query, wanted } from "./catalog-queries.ts";

/** Each wanted table, with its partitions and heirs, and for a view all that it reads. */
const reach = `reach(root, member) AS (
  SELECT oid, oid FROM pg_class WHERE oid IN (${wanted})
  UNION SELECT root, next FROM reach, LATERAL (
    SELECT inhrelid FROM pg_inherits WHERE inhparent = member
    UNION ALL SELECT refobjid FROM pg_rewrite r JOIN pg_depend ON (classid, objid) = ('pg_rewrite'::regclass, r.oid)
    WHERE ev_class = member AND refclassid = 'pg_class'::regclass) AS found(next))`;

const lineOfConstraint = `ARRAY(
  WITH RECURSIVE line(name, parent) AS (
    SELECT c.conname, c.conparentid
    UNION ALL SELECT conname, conparentid FROM line JOIN pg_constraint ON oid = parent)
  SELECT name FROM line)`;

// A constraint that has an index shares its name with it, so the indexes stand for those.
const violable = `
  WITH RECURSIVE ${reach},
  held(member, holder, names, "isIncoming") AS (
    SELECT indrelid, indrelid, i.relname || ARRAY(
      SELECT relname FROM pg_partition_ancestors(indexrelid) JOIN pg_class ON oid = relid WHERE relid <> indexrelid), false
    FROM pg_index JOIN pg_class i ON i.oid = indexrelid
    WHERE (indisunique OR indisexclusion) AND indrelid IN (SELECT member FROM reach)
    UNION ALL SELECT member, conrelid, ${lineOfConstraint}, "isIncoming"
    FROM pg_constraint c, LATERAL (VALUES (conrelid, false), (confrelid, true)) AS side(member, "isIncoming")
    WHERE contype IN ('c', 'f') AND member IN (SELECT member FROM reach))
  SELECT root::int8 AS oid, relname AS "table", names, "isIncoming"
  FROM reach JOIN held USING (member) JOIN pg_class ON oid = holder`;

export const readViolable = query<number, ViolableConstraint & { readonly oid: number }>(violable);
