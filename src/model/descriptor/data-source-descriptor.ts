import type { Criteria, TextMatchStyle } from "../criteria/criteria.ts";
import type { CustomStore } from "../custom-store.ts";
import type { FileSourceDescriptor } from "../files/file-descriptor.ts";
import type { RequestContext } from "../server-code.ts";
import type { DSRecord, Value } from "../values/value.ts";
import type { AuditFieldDescriptor, FieldDescriptor } from "./field-descriptor.ts";
import type { OperationBindingDescriptor } from "./operation-binding-descriptor.ts";
import type { AccessRisk, RowRuleDescriptor } from "./row-rule-descriptor.ts";
import type { ServiceSourceDescriptor, ServiceTypeName } from "./service-types.ts";
import type { RecordValidator } from "./validator-descriptor.ts";

/** A list of names, or one string that separates them with commas. */
export type NameList = string | readonly string[];

/** Who may use a source or an operation. An operation's rules add to its source's. */
export interface AccessDescriptor {
  /** The default is true once the server has authentication set up. An operation's setting replaces its source's. */
  readonly requiresAuthentication?: boolean;
  /** The caller needs one of these roles. */
  readonly requiresRole?: NameList;
  /** `false` closes it to every client. A function decides for each request. */
  readonly requires?: boolean | ((context: RequestContext) => boolean);
}

export interface RelationDescriptor {
  readonly dataSource: string;
  /** The foreign key, where there are several. */
  readonly via?: string;
  /** Follows a source's relation to itself towards the children. The default is towards the parent. */
  readonly many?: boolean;
}

/** What a caller is told when a write violates a constraint of the database. */
export interface ConstraintMessage {
  /** The field that the error is on. The default is each of the constraint's own. */
  readonly field?: string;
  readonly message: string;
}

/** A data source, as a `.ds.ts` or `.ds.json` file declares it. */
export interface DataSourceDescriptor extends AccessDescriptor, FileSourceDescriptor, ServiceSourceDescriptor {
  readonly id: string;
  readonly title?: string;
  readonly pluralTitle?: string;
  readonly description?: string;
  /** The field that names a record to people. */
  readonly titleField?: string;
  /** Another source's id. This one starts from its properties, fields and bindings. */
  readonly inheritsFrom?: string;
  /** `sql`, the default, has a table. `generic` has none: its operations are handlers or custom SQL. */
  readonly serverType?: "sql" | "generic" | ServiceTypeName;
  /** Keeps the records, in place of a table. */
  readonly store?: CustomStore;
  /** Which of the server's `databases` has the table. The default is the main one. */
  readonly dbName?: string;
  /** The default is the id. */
  readonly tableName?: string;
  /** The table's schema. The default is `public`. */
  readonly schema?: string;
  /** The table and its columns are found in any case, and created in lower case, as SQL without quotes names them. */
  readonly ignoreNameCase?: boolean;
  /** Adds a field for each column that no declared field stands for. */
  readonly autoDeriveSchema?: boolean;
  readonly fields?: readonly FieldDescriptor[];
  /** Names for relations, in place of those that they have by default. */
  readonly relations?: { readonly [name: string]: RelationDescriptor };
  readonly operationBindings?: readonly OperationBindingDescriptor[];
  /** Clients can watch its rows. The server puts a trigger on the table for that. */
  readonly live?: boolean;

  /** The default is `exactCase`. */
  readonly defaultTextMatchStyle?: TextMatchStyle;
  /** The default for requests that do not say. */
  readonly strictSQLFiltering?: boolean;
  /** The default for requests that do not say. */
  readonly progressiveLoading?: boolean;
  /**
   * Rows that do not match cannot be fetched, updated or removed. Written rows are not checked. Simple criteria, or
   * criteria with an `operator`, whose values may be `$userId`, `$tenantId` or `$claims.NAME`.
   */
  readonly implicitCriteria?: Criteria | DSRecord;
  /** `false` leaves clients only `match`. */
  readonly allowAdvancedCriteria?: boolean;
  /** `false` refuses clients' `groupBy` and `summaries`. */
  readonly allowAggregation?: boolean;
  /** `false` refuses clients' subqueries and undeclared related fields. A list names the sources that they may reach. */
  readonly allowCriteriaSubqueries?: boolean | readonly string[];

  /** Functions that judge a whole record. */
  readonly validators?: readonly RecordValidator[];
  /** Gives every foreign key the validator `hasRelatedRecord`. */
  readonly validateRelatedRecords?: boolean;
  /** By the name of a constraint or a unique index of the table, or of a foreign key that refers to it. */
  readonly constraintMessages?: { readonly [constraint: string]: ConstraintMessage };

  /** A caller sees and changes only rows where this field is their id. The server sets it on add. */
  readonly ownerIdField?: string;
  /** Roles that `ownerIdField` does not bind: they see and change the rows of every owner. */
  readonly ownerIdExemptRole?: NameList;
  /** A caller sees and changes only rows where this field is their tenant. The server sets it on add. */
  readonly tenantIdField?: string;
  /** The source allows what at least one of these allows, and nothing else. An heir's rules hold as well as its parent's. */
  readonly rowRules?: readonly RowRuleDescriptor[];
  /** Silences these warnings about who can reach the source's rows. */
  readonly allowedRisks?: readonly AccessRisk[];

  /** Records every change, in the transaction that makes it. */
  readonly audit?: boolean;
  /** The source through which that history is read. The default is `audit_` and the id. */
  readonly auditDataSourceID?: string;
  readonly addedAuditFields?: readonly AuditFieldDescriptor[];

  /** The app's own properties. Clients see them. */
  readonly custom?: { readonly [name: string]: Value };
}

/** Declares a data source. It gives a `.ds.ts` file its types; the server checks the descriptor when it loads it. */
export function defineDataSource(descriptor: DataSourceDescriptor): DataSourceDescriptor {
  return descriptor;
}
