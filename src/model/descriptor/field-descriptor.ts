import type { FileFieldDescriptor } from "../files/file-descriptor.ts";
import type { SummaryFunction } from "../request.ts";
import type { DeclaredValue } from "../server-code.ts";
import type { SqlTemplate } from "../sql-template.ts";
import type { StorageSettings } from "../values/stored-form.ts";
import type { Value } from "../values/value.ts";
import type { FieldType } from "../values/value-type.ts";
import type { NameList } from "./data-source-descriptor.ts";
import type { ServiceFieldDescriptor } from "./service-types.ts";
import type { ValidatorDescriptor } from "./validator-descriptor.ts";

export const stampTypes = ["creator", "modifier", "creatorTimestamp", "modifierTimestamp"] as const;

/** A field that the server fills in: who added or last changed the record, and when. */
export type StampType = (typeof stampTypes)[number];

/** The allowed values, or each of them with its label. */
export type ValueMap = readonly (string | number)[] | { readonly [value: string]: string };

export interface FieldDescriptor extends FileFieldDescriptor, StorageSettings, ServiceFieldDescriptor {
  readonly name: string;
  /**
   * A built-in type, a named type from `fieldTypes`, or the id of a source that describes a nested record.
   * The default is the column's type, else the type of the field that it refers to, else `text`.
   */
  readonly type?: FieldType | StampType | "password" | (string & {});
  readonly title?: string;
  readonly description?: string;
  /** A hint for user interfaces. It is no access rule: see `canView`. */
  readonly hidden?: boolean;
  /** The column. The default is the field's name, or failing that its snake_case or lower-case form. */
  readonly nativeName?: string;
  readonly primaryKey?: boolean;
  readonly required?: boolean;
  /** The most characters that a text can have. */
  readonly length?: number;
  /** Saved by an add that leaves the field out. */
  readonly defaultValue?: Value;
  /** Enforced on an `enum`. On other types it only supplies labels. */
  readonly valueMap?: ValueMap;
  readonly validators?: readonly ValidatorDescriptor[];
  /** The only operators that clients may use on this field. */
  readonly validOperators?: readonly string[];

  /** The value is a list. With `foreignKey`, the keys of the related records: one-to-many or many-to-many. */
  readonly multiple?: boolean;
  /** How the list is stored. The default follows the column: an array, else JSON in a json column, else delimited. */
  readonly multipleStorage?: "array" | "json" | "simpleString";
  /** For `simpleString`. The default is a comma. */
  readonly multipleStorageSeparator?: string;
  /** The fields of a nested record, which is stored as JSON. */
  readonly fields?: readonly FieldDescriptor[];

  /** `source.field`, or a field of this source. For many-to-many, `joinSource.source.field`. */
  readonly foreignKey?: string;
  /** What removing the record that `foreignKey` refers to does to this one. */
  readonly onRemove?: "restrict" | "cascade" | "setNull";
  /** Where `foreignKey` makes a tree: its value in the top-level records. The default is null. */
  readonly rootValue?: Value;
  /** A field of a related source: `customer.name`, or over several hops `order.customer.name`. */
  readonly includeFrom?: string;
  /** The foreign key to follow where there are several, with dots between those of several hops. */
  readonly includeVia?: string;
  /** Where `includeFrom` reaches many records: how their values become one. */
  readonly includeSummaryFunction?: SummaryFunction;
  /** Between the values of a `concat`. The default is a comma and a space. */
  readonly joinString?: string;
  /** Sorting by this field sorts by that one. */
  readonly sortByField?: string;

  /** Computes the field in SQL. It cannot be saved. */
  readonly customSelectExpression?: string | SqlTemplate;
  /** The field has no column. Only custom SQL and handlers take it in or give it out. */
  readonly customSQL?: boolean;

  /** `false` hides the field from every client. */
  readonly canView?: boolean;
  /** `false` keeps every client from writing the field. */
  readonly canSave?: boolean;
  readonly viewRequiresRole?: NameList;
  /** For both add and update. */
  readonly editRequiresRole?: NameList;
  /** For add. */
  readonly initRequiresRole?: NameList;
  /** For update. */
  readonly updateRequiresRole?: NameList;
  /** Stores a salted hash in place of the value, and never returns it to a client. The type `password` implies it. */
  readonly storeWithHash?: "bcrypt" | "scrypt";

  /** The app's own properties. Clients see them. */
  readonly custom?: { readonly [name: string]: Value };
}

/** A reusable field type. A field of this type starts from these properties, and its validators follow these. */
export type FieldTypeDescriptor = Pick<
  FieldDescriptor,
  "name" | "length" | "valueMap" | "validators" | "validOperators" | "custom"
> & {
  /** A built-in type or another named one. The default is `text`. */
  readonly inheritsFrom?: string;
};

/** One more field of each audit record. */
export type AuditFieldDescriptor = Pick<FieldDescriptor, "name" | "title" | "viewRequiresRole"> & {
  readonly type?: FieldType;
  readonly value: DeclaredValue;
};
