import type { Field } from "../../model/catalog/field.ts";

/** A table or view, as PostgreSQL's catalog describes it. */
export interface Table {
  readonly oid: number;
  readonly schema: string;
  readonly name: string;
  readonly kind: "table" | "partitioned" | "view" | "materializedView" | "foreign";
  /** Its name alone means it, by the search path. */
  readonly isVisible: boolean;
  readonly columns: readonly Column[];
  /** Its constraints and unique indexes by name, those of its partitions and of its columns' domains included. */
  readonly constraints: ReadonlyMap<string, Constraint>;
  /** What a write can violate, here and in the tables that lie behind it or refer to it. Domains' checks are left out. */
  readonly violable: readonly ViolableConstraint[];
  /**
   * What an insert does beside storing its row. Only with `none` can rows share a statement unnoticed.
   *
   * - `selfReference`: a foreign key to the table itself is checked when the statement ends, and so accepts a later row.
   * - `reads`: a policy, a default or a check may look at earlier rows, which it sees only in a statement of its own.
   * - `unknown`: a trigger, a rule or whatever lies behind a view may also write other rows, or drop this one.
   */
  readonly insertEffects: "none" | "selfReference" | "reads" | "unknown";
  /** Reading it reads nothing else: it is a table with no partitions, inheriting tables or row security. */
  readonly readsPlainly: boolean;
  /** As in `StoredTable`. */
  readonly canLock: boolean;
}

export interface Constraint {
  readonly kind: "primaryKey" | "unique" | "foreignKey" | "check" | "exclusion";
  /** For an index on expressions, the columns that they read. */
  readonly columns: readonly string[];
}

export interface ViolableConstraint {
  /** The table that has it, as an error names it. */
  readonly table: string;
  /** Its name, and then those of the constraints or indexes of partitioned tables that it is a part of. */
  readonly names: readonly string[];
  /** It is a foreign key, seen from the table that it refers to. */
  readonly isIncoming: boolean;
}

export interface Column {
  readonly name: string;
  /** The column's type, or its elements' if it is an array. A domain is its base type. */
  readonly type: ColumnType;
  readonly isArray: boolean;
  /** The role may read it. */
  readonly readable: boolean;
  /** The sequence that its default draws from. With `isPlain`, the default is just the next value. */
  readonly sequence?: { readonly name: string; readonly isPlain: boolean };
}

export interface ColumnType {
  /** `pg_type.typname` for a built-in type, such as `int4` or `timestamptz`; `enum` for an enum; otherwise `other`. */
  readonly name: string;
  /** The type as SQL names it in a cast, qualified and quoted, with no length or precision: those would truncate. */
  readonly sql: string;
  /** It has a default b-tree operator class, so it can be compared and sorted as it is. `json` and `point` have none. */
  readonly comparable: boolean;
  /** How the column's values are searched. It is here so that it follows them into joins, subqueries and lists. */
  readonly search?: TextSearch;
}

export interface TextSearch {
  /** SQL for the text search configuration. Without it, the database's default applies. */
  readonly configuration?: string;
  /** The SQL before and after a value that makes a `tsvector` of it, exactly as an index has it. */
  readonly vector: readonly [before: string, after: string];
}

/** How a data source lies in its table. */
export interface TableMapping {
  readonly table: Table;
  /** One for each field whose origin is `stored`. */
  readonly columns: ReadonlyMap<Field, Column>;
}
