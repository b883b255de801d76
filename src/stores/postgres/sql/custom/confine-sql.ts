import { type Confinement, type CustomSqlCall, type RowFilter, readsAppSql } from "../../../../engine/query.ts";
import type { DataSource } from "../../../../model/catalog/catalog.ts";
import { allOperations } from "../../../../model/catalog/default-fetch.ts";
import type { Operation } from "../../../../model/catalog/operation.ts";
import { type StoreKey, storeKeyOf } from "../../../../model/catalog/store-key.ts";
import { isAlways } from "../../../../model/criteria/filter.ts";
import { RequestError } from "../../../../model/errors.ts";
import type { Table } from "../../table.ts";
import type { Scope } from "../expression/scope.ts";
import { quoteName } from "../quote.ts";
import { withoutMarks } from "../statement-builder.ts";
import { type Mention, tableMentions } from "./table-mentions.ts";

/** Where an upsert leaves the row that it is about to replace, for its RETURNING list. */
export const replacedSetting = "dsrpc.replaced";

export interface Confined {
  readonly text: string;
  /** The statement is an INSERT that may update a row instead. */
  readonly upsert?: {
    readonly keyColumns: readonly string[];
    /** Only a row that the rules hide can keep it from writing one. */
    readonly alwaysWrites: boolean;
  };
}

export interface ConfineOptions {
  /** The statement is about the operation's own rows, so the binding's criteria hold for its table too. */
  readonly isOwn: boolean;
  /** Expressions of the row that an upsert replaces, to be left in `replacedSetting` as a JSON list of texts. */
  readonly replaced?: readonly string[];
}

/**
 * Holds a statement with SQL of the app's to the row rules. Wherever it reads, updates, deletes or upserts a table that
 * has some, they are added. It is the whole statement that is parsed, so it does not matter which clause brought what.
 */
export function confineSql(
  text: string,
  { confinement }: CustomSqlCall,
  scope: Scope,
  options: ConfineOptions,
): Confined {
  if (!confinement && !options.replaced) return { text };
  const { plain, isGenerated } = withoutMarks(text);
  const edits: (readonly [position: number, inserted: string])[] = [];
  let upsert: Confined["upsert"];
  for (const mention of tableMentions(plain)) {
    if (isGenerated(mention.start)) continue;
    const rule = confinement && ruleFor(mention, confinement, scope, options.isOwn);
    if (mention.use === "insert") continue;
    const isUpsert = mention.use === "upsert" && mention.isOutermost;
    if (isUpsert)
      upsert = { keyColumns: mention.keyColumns, alwaysWrites: rule !== undefined && mention.where === undefined };
    const replaced = isUpsert ? options.replaced : undefined;
    if (rule === undefined && !replaced) continue;
    if (mention.use === "other") throw cannotConfine(mention, scope);
    if (mention.use === "read") {
      // Unlike a subquery, a join leaves the table itself in place, with its key for GROUP BY. But it hides system columns
      // that are named bare, and those would then be taken from an outer query.
      const kept = mention.systemColumns.map((name) => `${quoteName(mention.alias)}.${name}`).join(", ");
      const joined = `${kept && "LATERAL "}(SELECT ${kept}) AS ${scope.builder.alias()}`;
      edits.push([mention.start, "("], [mention.end, ` JOIN ${joined} ON ${rule})`]);
      continue;
    }
    const [open, close] = replaced
      ? [` CASE WHEN ${rule ?? "true"} AND (`, `) THEN ${remember(replaced)} END `]
      : [` ${rule} AND (`, ") "];
    if (mention.where === undefined) edits.push([mention.end, ` WHERE${open}true${close}`]);
    else edits.push([mention.where, open], [mention.end, close]);
  }
  return { text: inserting(text, edits), upsert };
}

/** Undefined where the caller has all of the table's rows. */
function ruleFor(mention: Mention, confinement: Confinement, scope: Scope, isOwn: boolean): string | undefined {
  const { source, table: ownTable } = scope.layout;
  const named = sourcesOn(mention.name, confinement.sources, scope).filter((one) => {
    const { table } = scope.layoutOf(one);
    return mention.schema === undefined ? table?.isVisible : table?.schema === mention.schema;
  });
  const use = mention.use === "read" ? "read" : "write";
  // Whatever goes by the name of the source's table stands for it, as the table behind a view may.
  const standsIn = isOwn && mention.alias === ownTable?.name;
  const isMain = mention.isOutermost && (standsIn || (use === "write" && named.includes(source)));
  // But no name frees a table from `rowRules` of its own.
  const hasOthersRules = !named.includes(source) && named.some(({ rowRules }) => rowRules.length > 0);
  if (use === "write" && (hasOthersRules || !(isMain && isOwn)) && confinement.isJudged(named))
    throw cannotConfine(mention, scope, judgedAdvice);
  if (mention.use === "insert") return undefined;
  const conditions = [
    isMain ? [{ source, rows: confinement.rows }] : [],
    isMain && !hasOthersRules ? [] : confinement.rowsOf(named, use),
  ]
    .filter((permitted) => permitted.length > 0 && !permitted.some(({ rows }) => isAlways(rows)))
    .map((permitted) => `(${permitted.map((one) => conditionOn(mention, one.source, one.rows, scope)).join(" OR ")})`);
  return conditions.length > 1 ? `(${conditions.join(" AND ")})` : conditions[0];
}

function conditionOn({ alias, use }: Mention, source: DataSource, rows: RowFilter, scope: Scope): string {
  const name = scope.layoutOf(source).table?.name ?? alias;
  if ((alias === name && use !== "upsert") || !readsAppSql({ filter: rows }))
    return scope.under(alias, source).filter(rows);
  // A computed field calls its table by its own name, or by none.
  return `EXISTS (SELECT FROM (SELECT ${quoteName(alias)}.*) AS ${quoteName(name)} WHERE ${scope.under(name, source).filter(rows)})`;
}

function remember(expressions: readonly string[]): string {
  // Unlike a cast, concat gives the text that a client would get.
  const texts = expressions.map((sql) => `CASE WHEN num_nonnulls(${sql}) = 1 THEN concat(${sql}) END`);
  return `set_config('${replacedSetting}', to_json(ARRAY[${texts.join(", ")}])::text, true) <> ''`;
}

function inserting(text: string, edits: readonly (readonly [number, string])[]): string {
  const bytes = Buffer.from(text);
  let [result, done] = ["", 0];
  // A table can end where its statement does. Its bracket comes first, as it was found last.
  for (const [position, inserted] of edits.toReversed().toSorted(([a], [b]) => a - b)) {
    const between = bytes.toString("utf8", done, position);
    if (between.split("\0").length % 2 === 0) throw new Error("A row rule would have been put inside a parameter");
    result += between + inserted;
    done = position;
  }
  return result + bytes.toString("utf8", done);
}

const advice =
  "Use a plain SELECT, INSERT, UPDATE or DELETE, or apply the rules yourself and say so with enforcesRowRules";

const judgedAdvice =
  "Write it through its own source from a handler, or apply the rules yourself and say so with enforcesRowRules";

function cannotConfine({ name }: Mention, { layout }: Scope, cure = advice): RequestError {
  const cause = new Error(
    `SQL of "${layout.source.id}" uses the table "${name}" in a way to which its row rules cannot be added. ${cure}`,
  );
  return new RequestError("This operation cannot keep to the row rules. The cause is in the server's log.", { cause });
}

type SourcesByName = ReadonlyMap<string, readonly DataSource[]>;

const byTableName = new WeakMap<object, Map<StoreKey, SourcesByName>>();

/** The sources of the scope's database whose tables have this name, in any schema. */
function sourcesOn(name: string, sources: Confinement["sources"], scope: Scope): readonly DataSource[] {
  const database = storeKeyOf(scope.layout.source);
  const byDatabase = byTableName.get(sources) ?? new Map<StoreKey, SourcesByName>();
  byTableName.set(sources, byDatabase);
  let byName = byDatabase.get(database);
  if (!byName) {
    const index = new Map<string, DataSource[]>();
    for (const source of sources.values()) {
      const table = storeKeyOf(source) === database ? scope.layoutOf(source).table : undefined;
      if (table) index.set(table.name, [...(index.get(table.name) ?? []), source]);
    }
    byName = index;
    byDatabase.set(database, byName);
  }
  return byName.get(name) ?? [];
}

/** Warns of each fixed statement that will be refused, because its source's row rules cannot be added to it. */
export function confinementWarnings(source: DataSource, table: Table): string[] {
  const rule = (["rowRules", "implicitCriteria"] as const).find((name) => source.descriptor[name]);
  if (!rule) return [];
  const isRefused = ({ binding: { customSQL, enforcesRowRules } }: Operation): boolean => {
    try {
      const mentions = typeof customSQL === "string" && !enforcesRowRules ? tableMentions(customSQL) : [];
      return mentions.some(({ use, name }) => use === "other" && name === table.name);
    } catch {
      // It is no SQL at all, which `dsrpc check` reports.
      return false;
    }
  };
  return allOperations(source)
    .filter(isRefused)
    .map(
      ({ type, id }) =>
        `The operation ${type}${id && ` "${id}"`} on "${source.id}" is closed: ${rule} cannot be added to its SQL. ${advice}.`,
    );
}
