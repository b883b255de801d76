import type { CommonTableExpr, InsertStmt, RangeVar, ScanToken, WithClause } from "libpg-query";
import { LRUCache } from "lru-cache";

/** A place where a statement names a table. Positions count bytes. */
export type Mention = {
  readonly schema: string | undefined;
  readonly name: string;
  /** What the rest of the statement calls it. */
  readonly alias: string;
  /** It is in no subquery and no WITH query. */
  readonly isOutermost: boolean;
  readonly start: number;
} /** In a FROM clause, which it fills up to `end`. The statement names `systemColumns` with no table before them. */ & (
  | { readonly use: "read"; readonly end: number; readonly systemColumns: readonly string[] }
  /** Its stored rows are changed. Their condition runs from `where`, if there is one, to `end`. */
  | {
      readonly use: "change" | "upsert";
      readonly where?: number;
      readonly end: number;
      readonly keyColumns: readonly string[];
    }
  /** Rows are added, and no stored one is touched. */
  | { readonly use: "insert" }
  /** In some way to which no condition can be added, such as MERGE or TRUNCATE. */
  | { readonly use: "other" }
);

let parser: typeof import("libpg-query") | undefined;

/** PostgreSQL's own parser. It takes 60 ms and some megabytes to load, so only projects that need it do. */
export async function loadSqlParser(): Promise<void> {
  const module = await import("libpg-query");
  await module.loadModule();
  parser = module;
}

/** Parsing takes longer than most statements do. */
const known = new LRUCache<string, readonly Mention[]>({
  max: 1000,
  maxSize: 4_000_000,
  sizeCalculation: (_, sql) => sql.length + 1,
});

export function tableMentions(sql: string): readonly Mention[] {
  let mentions = known.get(sql);
  if (!mentions) {
    if (!parser) throw new Error("The SQL parser was not loaded");
    const tree = parser.parseSync(sql);
    const finder = new MentionFinder(
      parser.scanSync(sql).tokens.filter(({ tokenName }) => !tokenName.endsWith("_COMMENT")),
    );
    finder.visit(
      tree.stmts?.filter(({ stmt = {} }) => rowStatements.some((type) => type in stmt)),
      { queries: [], isOutermost: true },
    );
    mentions = finder.mentions;
    known.set(sql, mentions);
  }
  return mentions;
}

/** The others, such as ANALYZE, neither show nor change a row of the table that they name. */
const rowStatements = [
  "SelectStmt",
  "InsertStmt",
  "UpdateStmt",
  "DeleteStmt",
  "MergeStmt",
  "TruncateStmt",
  "CopyStmt",
  "CreateTableAsStmt",
  "DeclareCursorStmt",
  "ExplainStmt",
];

const systemColumns = ["ctid", "xmin", "xmax", "cmin", "cmax", "tableoid"];

interface Place {
  /** The names of the WITH queries that can be seen from here. They hide tables. */
  readonly queries: readonly string[];
  readonly isOutermost: boolean;
}

/** The tree says what is a table and where it starts. The tokens say where it and its clauses end. */
class MentionFinder {
  readonly mentions: Mention[] = [];
  readonly #tokens: readonly ScanToken[];
  readonly #systemColumns: readonly string[];

  constructor(tokens: readonly ScanToken[]) {
    this.#tokens = tokens;
    const isBare = (name: string): boolean =>
      tokens.some(
        (_, at) => this.#word(at)?.replaceAll('"', "") === name && ![".", "as"].includes(this.#word(at - 1) ?? ""),
      );
    this.#systemColumns = systemColumns.filter(isBare);
  }

  /** A node is an object with one property, which is named for its type, or the bare value of such a property. */
  visit(node: unknown, around: Place, type = "", parent = ""): void {
    if (typeof node !== "object" || node === null) return;
    if (Array.isArray(node)) {
      for (const item of node) this.visit(item, around, type, parent);
      return;
    }
    if ("relname" in node) {
      this.#table(
        node as RangeVar,
        around,
        type === "RangeVar" && ["fromClause", "usingClause", "larg", "rarg", "relation"].includes(parent),
      );
      return;
    }
    const { withClause, lockingClause, ...parts }: { withClause?: WithClause; [part: string]: unknown } = { ...node };
    const place = this.#with(
      withClause,
      type === "SubLink" || type === "RangeSubselect" ? { ...around, isOutermost: false } : around,
    );
    if (type === "UpdateStmt" || type === "DeleteStmt" || type === "InsertStmt") {
      this.#target(node as InsertStmt, type, place);
      parts.relation = undefined;
    }
    for (const [name, part] of Object.entries(parts)) this.visit(part, place, name, type);
  }

  #with(clause: WithClause | undefined, place: Place): Place {
    const queries = (clause?.ctes ?? []).map((node) => (node as { CommonTableExpr: CommonTableExpr }).CommonTableExpr);
    const names = queries.map(({ ctename = "" }) => ctename);
    for (const [at, { ctequery }] of queries.entries()) {
      const seen = clause?.recursive ? names : names.slice(0, at);
      this.visit(ctequery, { queries: [...place.queries, ...seen], isOutermost: false });
    }
    return { ...place, queries: [...place.queries, ...names] };
  }

  #table(table: RangeVar, place: Place, isInFrom: boolean): void {
    const { catalogname, schemaname, relname = "", alias, inh } = table;
    if (schemaname === undefined && place.queries.includes(relname) && isInFrom) return;
    let first = this.#indexOf(table);
    if (!isInFrom || [this.#word(first - 1), !inh && this.#word(first - 2)].includes("table")) {
      this.mentions.push({ ...described(table, place), use: "other" });
      return;
    }
    let last = first + 2 * [catalogname, schemaname].filter(Boolean).length;
    if (!inh && this.#word(first - 1) === "(") [first, last] = [first - 1, last + 1];
    if (!inh) first--;
    if (this.#word(last + 1) === "*") last++;
    // An alias that renames columns is left outside, where it applies to the table with its rules.
    const isRenamed = alias?.colnames !== undefined;
    if (alias && !isRenamed) last += this.#word(last + 1) === "as" ? 2 : 1;
    for (const word of ["tablesample", "repeatable"])
      if (this.#word(last + 1) === word) last = this.#closingAfter(last);
    this.mentions.push({
      ...described(table, place),
      ...(isRenamed && { alias: relname, isOutermost: false }),
      use: "read",
      start: (this.#tokens[first] as ScanToken).start,
      end: (this.#tokens[last] as ScanToken).end,
      systemColumns: this.#systemColumns,
    });
  }

  /** The bracket that closes the next one to open. */
  #closingAfter(index: number): number {
    for (let [at, depth] = [index + 1, 0]; at < this.#tokens.length; at++) {
      if (this.#word(at) === "(") depth++;
      if (this.#word(at) === ")" && --depth === 0) return at;
    }
    return index;
  }

  #target({ relation = {}, onConflictClause: conflict }: InsertStmt, type: string, place: Place): void {
    const isInsert = type === "InsertStmt";
    if (isInsert && conflict?.action !== "ONCONFLICT_UPDATE")
      return void this.mentions.push({ ...described(relation, place), use: "insert" });
    let [depth, where, isPastAction] = [0, undefined as number | undefined, !isInsert];
    let at = this.#indexOf(isInsert && conflict ? conflict : relation);
    if (this.#word(at - 1) === "(" && this.#word(at - 2) === "only") depth++;
    for (; at < this.#tokens.length; at++) {
      const word = this.#word(at);
      if (word === "(") depth++;
      if (word === ")" && --depth < 0) break;
      // After a dot, even a reserved word is a name.
      if (depth > 0 || this.#word(at - 1) === ".") continue;
      if (word === ";" || word === "returning") break;
      if (word === "do") isPastAction = true;
      if (word === "where" && isPastAction) where = this.#tokens[at]?.end;
    }
    const keyColumns = (conflict?.infer?.indexElems ?? []).flatMap(
      (node) => ("IndexElem" in node && node.IndexElem.name) || [],
    );
    const { end } = this.#tokens[at - 1] as ScanToken;
    this.mentions.push({ ...described(relation, place), use: isInsert ? "upsert" : "change", where, end, keyColumns });
  }

  #indexOf({ location = 0 }: { readonly location?: number }): number {
    return this.#tokens.findIndex(({ start }) => start === location);
  }

  #word(index: number): string | undefined {
    return this.#tokens[index]?.text.toLowerCase();
  }
}

function described(
  { schemaname, relname = "", alias, location = 0 }: RangeVar,
  { isOutermost }: Place,
): Omit<Mention, "use"> {
  return { schema: schemaname, name: relname, alias: alias?.aliasname ?? relname, isOutermost, start: location };
}
