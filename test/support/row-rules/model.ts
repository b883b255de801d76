import type { User } from "../../../src/index.ts";

/** Three tables of one shape. The column `up` of each refers to the table before it. */
export const tables = ["project", "task", "note"] as const;
export type Table = (typeof tables)[number];
/** The heir inherits from `task`. */
export type Source = Table | "heir";

export const tableOf = (source: Source): Table => (source === "heir" ? "task" : source);
export const parentOf = (table: Table): Table | undefined => tables[tables.indexOf(table) - 1];
export const childOf = (table: Table): Table | undefined => tables[tables.indexOf(table) + 1];

export const schema = tables
  .map(
    (table) => `CREATE TABLE ${table} (
      id int PRIMARY KEY, up int ${parentOf(table) ? `REFERENCES ${parentOf(table)} ON DELETE CASCADE` : ""},
      org text, owner text, state text DEFAULT 'new', size int, due date, ended boolean NOT NULL DEFAULT false);`,
  )
  .join("\n");

export type Field = "org" | "owner" | "state" | "size" | "due";
export type Scalar = string | number | null;
export type Row = Record<string, Scalar | boolean>;
export type Rows = Record<Table, Row[]>;

/** A value that starts with `$` is a variable or a relative date. */
export interface Test {
  readonly field: Field;
  readonly operator:
    | "equals"
    | "notEqual"
    | "inSet"
    | "notInSet"
    | "greaterThan"
    | "lessOrEqual"
    | "isNull"
    | "notNull";
  readonly value?: Scalar | Scalar[];
}

/** What a rule asks of a row. descriptors.ts says it to dsrpc, and policies.ts to PostgreSQL. */
export type Condition =
  | { kind: "own"; test: Test }
  | { kind: "ancestor"; hops: number; test: Test }
  | { kind: "children" | "siblings"; test: Test }
  | { kind: "and" | "or" | "not"; parts: Condition[] }
  | { kind: "exists" | "notExists"; table: Table; inner: Condition }
  | { kind: "moreChildrenThan"; count: number; inner: Condition }
  | { kind: "amongAll"; field: Field; table: Table; inner: Condition };

/** A `where` or a `check`. A function either leaves variables in what it returns, or puts the user's values there. */
export type Clause =
  | { form: "tree" | "simple" | "function" | "fillingFunction"; condition: Condition }
  | { form: "true" | "false" | "throws" | "isAnn" };

export type Operation = "fetch" | "add" | "update" | "remove";

export interface Rule {
  readonly operations?: Operation[];
  readonly roles?: string[];
  readonly where?: Clause;
  readonly check?: Clause;
  /** The rule goes via `up`, with this `viaOperation`. */
  readonly via?: "default" | "fetch";
}

export interface Model {
  readonly sources: readonly Source[];
  /** Undefined for a source with no `rowRules`. */
  readonly rules: Record<Source, Rule[] | undefined>;
  /** The tables whose sources have a `tenantIdField`. */
  readonly perTenant: readonly Table[];
  /** The tables whose sources leave out ended rows, by `implicitCriteria`. */
  readonly hidesEnded: readonly Table[];
  /** The tables whose sources only an editor may update. */
  readonly editorsUpdate: readonly Table[];
}

export interface Write {
  readonly caller: number;
  readonly source: Source;
  readonly operation: Exclude<Operation, "fetch">;
  /** A key, or criteria. An add has neither. */
  readonly match: Row;
  readonly values: Row;
}

export interface Trial {
  readonly model: Model;
  readonly callers: (User | undefined)[];
  readonly rows: Rows;
  readonly writes: Write[];
  readonly timeZone: string;
}
