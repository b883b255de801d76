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
} /** In a FROM clause, which it fills up to `end`. */ & (
  | { readonly use: "read"; readonly end: number }
  /** Its stored rows are changed. Their condition runs from `where`, if there is one, to `end`. */
  | {
      readonly use: "change" | "upsert";
      readonly where?: number;
      readonly end: number;
      readonly keyColumns: readonly string[];
    }
  /** In some way to which no condition can be added, such as MERGE or TABLESAMPLE. */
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
    const finder = new Finder(parser.scanSync(sql).tokens.filter(({ tokenName }) => !tokenName.endsWith("_COMMENT")));
    finder.visit(tree.stmts, { queries: [], isOutermost: true });
    mentions = finder.mentions;
    known.set(sql, mentions);
  }
  return mentions;
}

interface Place {
  /** The names of the WITH queries that can be seen from here. They hide tables. */
  readonly queries: readonly string[];
  readonly isOutermost: boolean;
}

/** The tree says what is a table and where it starts. The tokens say where it and its clauses end. */
class Finder {
  readonly mentions: Mention[] = [];
  readonly #tokens: readonly ScanToken[];

  constructor(tokens: readonly ScanToken[]) {
    this.#tokens = tokens;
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
        type === "RangeVar" && ["fromClause", "usingClause", "larg", "rarg"].includes(parent),
      );
      return;
    }
    const { withClause, lockingClause, ...parts }: { withClause?: WithClause; [part: string]: unknown } = { ...node };
    const place = this.#with(withClause, type === "SubLink" ? { ...around, isOutermost: false } : around);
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
    const first = this.#indexOf(table);
    const before = this.#word(first - 1);
    let last = first + 2 * [catalogname, schemaname].filter(Boolean).length;
    if (this.#word(last + 1) === "*") last++;
    if (alias) last += this.#word(last + 1) === "as" ? 2 : 1;
    const common = described(table, place);
    if (!isInFrom || alias?.colnames || before === "table" || (!inh && before !== "only")) {
      this.mentions.push({ ...common, use: "other" });
    } else {
      const { start } = this.#tokens[inh ? first : first - 1] as ScanToken;
      this.mentions.push({ ...common, use: "read", start, end: (this.#tokens[last] as ScanToken).end });
    }
  }

  #target({ relation = {}, onConflictClause: conflict }: InsertStmt, type: string, place: Place): void {
    const isInsert = type === "InsertStmt";
    if (isInsert && conflict?.action !== "ONCONFLICT_UPDATE") return;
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
