import type { Confinement, CustomSqlCall } from "../../../../engine/query.ts";
import type { DataSource } from "../../../../model/catalog/catalog.ts";
import { type StoreKey, storeKeyOf } from "../../../../model/catalog/store-key.ts";
import { isAlways } from "../../../../model/criteria/filter.ts";
import { RequestError } from "../../../../model/errors.ts";
import type { Scope } from "../expression/scope.ts";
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
  const { plain, isOurs } = withoutMarks(text);
  const edits: (readonly [position: number, inserted: string])[] = [];
  let upsert: Confined["upsert"];
  for (const mention of tableMentions(plain)) {
    if (isOurs(mention.start)) continue;
    const rule = confinement && ruleFor(mention, confinement, scope, options.isOwn);
    const isUpsert = mention.use === "upsert" && mention.isOutermost;
    if (isUpsert)
      upsert = { keyColumns: mention.keyColumns, alwaysWrites: rule !== undefined && mention.where === undefined };
    const replaced = isUpsert ? options.replaced : undefined;
    if (rule === undefined && !replaced) continue;
    if (mention.use === "other") throw cannotConfine(mention, scope);
    if (mention.use === "read") {
      // Unlike a subquery, a join leaves the table itself in place, with its key for GROUP BY and its system columns.
      edits.push([mention.start, "("], [mention.end, ` JOIN (SELECT) AS ${scope.builder.alias()} ON ${rule})`]);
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
  const { source } = scope.layout;
  const named = sourcesOn(mention.name, confinement.sources, scope).filter((one) => {
    const { table } = scope.layoutOf(one);
    return mention.schema === undefined ? table?.isVisible : table?.schema === mention.schema;
  });
  const isRead = mention.use === "read" || mention.use === "other";
  const isMain =
    named.includes(source) && mention.isOutermost && (!isRead || (isOwn && mention.alias === mention.name));
  const reaches = isMain ? [{ source, rows: confinement.rows }] : confinement.visibleRows(named);
  if (reaches.length === 0 || reaches.some(({ rows }) => isAlways(rows))) return undefined;
  return `(${reaches.map((reach) => scope.under(mention.alias, reach.source).filter(reach.rows)).join(" OR ")})`;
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
    result += bytes.toString("utf8", done, position) + inserted;
    done = position;
  }
  return result + bytes.toString("utf8", done);
}

function cannotConfine({ name }: Mention, { layout }: Scope): RequestError {
  const cause = new Error(
    `SQL of "${layout.source.id}" uses the table "${name}" in a way to which its row rules cannot be added. ` +
      "Use a plain SELECT, INSERT, UPDATE or DELETE, or apply them yourself and say so with enforcesRowRules",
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
