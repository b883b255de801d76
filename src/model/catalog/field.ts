import type { Subject } from "../criteria/scope.ts";
import type { FieldDescriptor, StampType } from "../descriptor/field-descriptor.ts";
import type { ValidatorDescriptor } from "../descriptor/validator-descriptor.ts";
import type { FileField } from "../files/file-field.ts";
import type { SummaryFunction } from "../request.ts";
import type { SqlTemplate } from "../sql-template.ts";
import type { Value } from "../values/value.ts";
import type { DataSource, Hop } from "./catalog.ts";
import type { StoredColumn } from "./storage.ts";
import type { TableSecurity } from "./table-security.ts";

/** A field, with what its descriptor, its named type and its column say merged into one. */
export interface Field extends Subject {
  readonly title: string;
  /** As declared, after inheritance and its named type. Settings that need no resolving are read from here. */
  readonly descriptor: FieldDescriptor;
  readonly origin: FieldOrigin;
  /** For a stored field, what its store calls it. Fields of one table that agree on this are one column. */
  readonly column?: string;
  readonly primaryKey: boolean;
  /** Declared as `required`: null, `""` and `[]` are refused. */
  readonly required: boolean;
  /** False when the column is NOT NULL: null is refused, but `""` is a value. */
  readonly nullable: boolean;
  /** An add may leave it out, because the storage, `defaultValue` or the server supplies a value. */
  readonly hasDefault: boolean;
  /** The default in the field's type, where it is a constant: `defaultValue`, else the column's. */
  readonly constantDefault?: Value;
  /** Only the storage writes it: a generated column, an identity that is generated always, a view's expression. */
  readonly generated: boolean;
  /** How far SQL compares it as memory does. Watches and clients' caches both go by this. */
  readonly likeMemory?: StoredColumn["likeMemory"];
  /** The column fills its text up with spaces. */
  readonly padded?: boolean;
  /** A sequence gives it its default. With `key`, a value given by hand would be in the way of a later add. */
  readonly sequence?: "key" | "value";
  /** It holds names of that source's fields. */
  readonly namesFieldsOf?: DataSource;
  readonly length?: number;
  /** The most digits after the point that the column keeps, of a decimal or of the seconds in a time or datetime. */
  readonly scale?: number;
  /** The least and greatest whole number that the column holds, as decimal text. */
  readonly range?: readonly [min: string, max: string];
  readonly valueMap?: readonly { readonly value: Value; readonly label: string }[];
  /** The named type's, then the field's own, then `hasRelatedRecord` if the source asks for it. None are implied. */
  readonly validators: readonly ValidatorDescriptor[];
  /** The fields of a nested record. The type is then `json`. */
  readonly fields?: readonly Field[];
  /** Set on a binary field that holds files. */
  readonly file?: FileField;
  readonly stamp?: StampType;
  readonly hash?: "bcrypt" | "scrypt";
  readonly access: FieldAccess;
  /** Its table's, where some caller's role may not read its column. */
  readonly security?: TableSecurity;
  /** Hiding a field protects it too, unless it is a password or has a rule of its own for who writes it. */
  readonly writableWhenHidden: boolean;
}

/** Where a field's value comes from. Only a `stored` one is saved. */
export type FieldOrigin =
  | { readonly kind: "stored" }
  | { readonly kind: "computed"; readonly expression: SqlTemplate }
  /** Only custom SQL and handlers know it. */
  | { readonly kind: "custom" }
  /**
   * A field of the source at the end of `path`. Any hops to many are neighbours in the path. If there are some, the
   * values become one by `summary`, or without it a list: a one-to-many or many-to-many field.
   */
  | {
      readonly kind: "included";
      readonly path: readonly Hop[];
      readonly field: Field;
      readonly summary?: SummaryFunction;
    };

/** Who may see and write a field. In each, the caller needs one role of every list; so `[]` is all, and `[[]]` none. */
export interface FieldAccess {
  readonly view: RoleRule;
  readonly add: RoleRule;
  readonly update: RoleRule;
}

export type RoleRule = readonly (readonly string[])[];
