import type { OperationType } from "../request.ts";
import type { Value } from "../values/value.ts";
import type { ValueType } from "../values/value-type.ts";
import type { TableSecurity } from "./table-security.ts";

/** What a store says of its tables, in terms that belong to no database. */
export interface Storage {
  /** The table; a sentence that says why it cannot be used; or undefined when the store cannot tell. */
  table(location: TableLocation): StoredTable | string | undefined;
}

export interface TableLocation {
  /** Absent for the main database. */
  readonly dbName?: string;
  readonly schema?: string;
  readonly name: string;
  /** The name stands for one in any case. */
  readonly anyCase?: boolean;
}

/** For compiling with no database at hand. */
export const unknownStorage: Storage = { table: () => undefined };

export interface StoredTable {
  /** Tells it from every other table of the store. */
  readonly id: string;
  readonly name: string;
  readonly columns: readonly StoredColumn[];
  readonly primaryKey: readonly string[];
  /** The sets of columns on which no two rows agree, the primary key among them. */
  readonly uniqueKeys: readonly (readonly string[])[];
  readonly foreignKeys: readonly StoredForeignKey[];
  /** The names of the constraints that a write to it can violate. */
  readonly constraintNames: readonly string[];
  /** What it can carry out. */
  readonly operations: readonly OperationType[];
  /** Those of them for which the server lacks the right. They are offered only where a binding asks for them. */
  readonly denied: readonly OperationType[];
  /** A statement that reads its rows can also lock them, and still finds the same ones. */
  readonly canLock: boolean;
  /** Set under `rowSecurity`. */
  readonly security?: TableSecurity;
}

export interface StoredForeignKey {
  readonly name: string;
  readonly columns: readonly string[];
  readonly parentId: string;
  readonly parentColumns: readonly string[];
}

export interface StoredColumn extends ValueType {
  readonly name: string;
  /** The store's own name for the type, for errors. */
  readonly typeName: string;
  /** It takes any text, unlike a column of UUIDs, say, whose type is `text` too. */
  readonly holdsAnyText: boolean;
  /** Set if equality and patterns give what they give in memory, under any collation that is deterministic. */
  readonly likeMemory?: {
    /** The order is the same too. */
    readonly order: boolean;
    /** The collation is deterministic, and ASCII letters change case as in English. */
    readonly asciiCase: boolean;
    /** The column also accepts other spellings of a value, so comparisons agree only for operands of this form. */
    readonly operandForm?: RegExp;
  };
  /** Its text is filled up with spaces. */
  readonly padded?: boolean;
  readonly readable: boolean;
  /** No caller's role may read it, so it is a field only where it is declared. */
  readonly isPrivate?: boolean;
  readonly nullable: boolean;
  readonly hasDefault: boolean;
  /** Its default is drawn from a sequence. */
  readonly hasSequence?: boolean;
  readonly constantDefault?: Value;
  readonly generated: boolean;
  readonly length?: number;
  readonly scale?: number;
  readonly range?: readonly [min: string, max: string];
}
