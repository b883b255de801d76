import type { TextMatchStyle } from "./criteria/criteria.ts";
import type { ValidatorDescriptor } from "./descriptor/validator-descriptor.ts";
import type { OperationType } from "./request.ts";
import type { DSRecord, Value } from "./values/value.ts";
import type { FieldType } from "./values/value-type.ts";

/** What a caller may know of the server. It holds no SQL, table name or server-only validator. */
export interface Description {
  readonly dataSources: readonly SourceDescription[];
  /** Whether the server can keep idempotency keys at all. */
  readonly supportsIdempotency: boolean;
}

export interface SourceDescription {
  readonly id: string;
  readonly title: string;
  readonly pluralTitle?: string;
  readonly description?: string;
  readonly titleField?: string;
  readonly fields: readonly FieldDescription[];
  /** What `include` and `children` can name. Absent where there are none, and from an older server. */
  readonly relations?: readonly RelationDescription[];
  /** What `upsertOn` can name besides the primary key. Only a schema that is generated from a project has them. */
  readonly uniqueKeys?: readonly { readonly fields: readonly string[]; readonly ignoresCaseOf?: string }[];
  /** The operations that the caller's roles allow. */
  readonly operations: readonly OperationDescription[];
  readonly defaultTextMatchStyle: TextMatchStyle;
  readonly strictSQLFiltering: boolean;
  readonly allowAdvancedCriteria: boolean;
  readonly allowAggregation: boolean;
  /** Whether its fetches can be watched. */
  readonly live: boolean;
  readonly custom?: DSRecord;
}

export interface RelationDescription {
  readonly name: string;
  /** The related source. */
  readonly dataSource: string;
  /** The foreign key: a field of the related source if `many`, else of this one. Of a composite key, its last field. */
  readonly via: string;
  /** It leads to children. */
  readonly many: boolean;
}

export interface OperationDescription {
  readonly operationType: OperationType;
  /** Absent for the default operation of its type. */
  readonly operationId?: string;
  readonly description?: string;
  readonly allowMultiUpdate: boolean;
  readonly requiredCriteria: readonly string[];
  /** Fields whose values the server supplies, so a request need not. */
  readonly serverValues: readonly string[];
  /** Server code may fill in fields that this add leaves out, so only the server can tell what is missing. */
  readonly mayFillValues?: boolean;
  /** The only fields that it returns. Empty means all. */
  readonly outputs: readonly string[];
  /** The arguments of a custom operation that declares them. It takes no others. */
  readonly input?: readonly FieldDescription[];
  /** The fields of the records that a custom operation returns, if it declares them. */
  readonly output?: readonly FieldDescription[];
  /** Whether a queue with this operation may carry an idempotency key. */
  readonly supportsIdempotency: boolean;
}

export interface FieldDescription {
  readonly name: string;
  readonly title: string;
  readonly description?: string;
  readonly type: FieldType;
  readonly multiple: boolean;
  readonly primaryKey: boolean;
  /** Null, `""` and `[]` are refused. */
  readonly required: boolean;
  readonly nullable: boolean;
  /** An add may leave it out. */
  readonly hasDefault: boolean;
  /** The default, where it is a constant. */
  readonly defaultValue?: Value;
  /** False for a field that the caller may write but not read, such as a password. */
  readonly canView: boolean;
  readonly canAdd: boolean;
  readonly canUpdate: boolean;
  readonly hidden: boolean;
  readonly length?: number;
  readonly scale?: number;
  readonly valueMap?: readonly { readonly value: Value; readonly label: string }[];
  /** The values compare in the order of `valueMap`, as a PostgreSQL enum's do. */
  readonly ordered: boolean;
  /** In the default fetch, equality, patterns and the case of ASCII letters are exactly as in memory. */
  readonly comparesByValue?: boolean;
  /** So is the order. */
  readonly sortsByValue?: boolean;
  /** `source.field`. */
  readonly foreignKey?: string;
  readonly rootValue?: Value;
  readonly validOperators?: readonly string[];
  /** Those that can run in a client. They are plain JSON. */
  readonly validators: readonly ValidatorDescriptor[];
  /** The fields of a nested record. */
  readonly fields?: readonly FieldDescription[];
  readonly custom?: DSRecord;
}
