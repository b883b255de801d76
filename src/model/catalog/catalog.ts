import type { CustomOperator } from "../criteria/filter.ts";
import type { ConstraintMessage, DataSourceDescriptor } from "../descriptor/data-source-descriptor.ts";
import type { OperationType } from "../request.ts";
import type { Field } from "./field.ts";
import type { Access, Assignment, Operation } from "./operation.ts";
import type { RowRule } from "./rules/row-rule.ts";
import type { TableSecurity } from "./table-security.ts";

/** Every data source, checked and linked. A request only looks things up in it. */
export interface Catalog {
  readonly sources: ReadonlyMap<string, DataSource>;
  readonly operators: ReadonlyMap<string, CustomOperator>;
  /** For the person who runs the server: what had to be closed, and why. */
  readonly warnings: readonly string[];
}

export interface DataSource {
  readonly id: string;
  readonly title: string;
  /** As declared, after inheritance. Settings that need no resolving are read from here. */
  readonly descriptor: DataSourceDescriptor;
  readonly fields: readonly Field[];
  readonly fieldsByName: ReadonlyMap<string, Field>;
  /** Empty when the source has none. */
  readonly primaryKey: readonly Field[];
  /** Its table keeps the primary key unique. A view's may be unique too, but that is not known. */
  readonly hasUniqueKey?: boolean;
  /** This source's foreign keys. */
  readonly parents: readonly Relation[];
  /** The foreign keys that refer to this source. */
  readonly children: readonly Relation[];
  /** Those that refer to a source on its table from which it inherits, as if they referred to this one. For reading only. */
  readonly inheritedChildren: readonly Relation[];
  /** By name, the ways to its parents and children. No field has any of these names. */
  readonly relations: ReadonlyMap<string, Hop>;
  /** The sets of fields on which no two rows agree, by a key of the table or by `isUnique`. */
  readonly uniqueKeys: readonly UniqueKey[];
  /** This source's stored lists of foreign keys. Each element refers to a parent, but no join follows them. */
  readonly keyLists: readonly Relation[];
  /** The `constraintMessages` of its foreign keys, for when the server finds a parent missing before the database can. */
  readonly missingParentMessages?: ReadonlyMap<Relation, ConstraintMessage>;
  /** The other sources on the same table. Their `onRemove` and their audit hold for this one's writes too. */
  readonly siblings: readonly DataSource[];
  /** The foreign key to itself that makes this source a tree: the one with a `rootValue`, else the only one. */
  readonly tree?: Relation;
  /**
   * By type, then by `operationId`, where `""` is the default. A source has a default operation for each type that its
   * storage can carry out, bound or not: a view that cannot be written has no add, and a generic source only validate.
   */
  readonly operations: { readonly [type in OperationType]: ReadonlyMap<string, Operation> };
  readonly access: Access;
  readonly ownerField?: Field;
  readonly ownerExemptRoles: readonly string[];
  readonly tenantField?: Field;
  /** A list for the source and for each ancestor that declares one. A row needs a rule of every list. */
  readonly rowRules: readonly (readonly RowRule[])[];
  /** Set on a source with a table, under `rowSecurity`. */
  readonly security?: TableSecurity;
  /** Where this source's changes are recorded. */
  readonly audit?: Audit;
  /** Set on the source that reads another's history. */
  readonly auditOf?: DataSource;
  readonly keysInHistory?: readonly KeyInHistory[];
}

/** A key through which `rowRules` decide who may read a history. `recorded[i]` holds values of `key[i]`. */
export interface KeyInHistory {
  readonly key: readonly Field[];
  readonly history: DataSource;
  readonly recorded: readonly Field[];
}

/** A foreign key. `childFields[i]` refers to `parentFields[i]`. */
export interface Relation {
  readonly child: DataSource;
  readonly childFields: readonly Field[];
  readonly parent: DataSource;
  readonly parentFields: readonly Field[];
  readonly onRemove?: "restrict" | "cascade" | "setNull";
  /** Set where both sources have a tenant that is no part of the key. A relation never crosses tenants. */
  readonly tenant?: FieldPair;
  /** Set where both have an owner that is no part of the key. */
  readonly owner?: FieldPair;
  /** Where no two parents have one key, as far as is known. */
  readonly uniqueWithin?: "table" | "tenant" | "owner";
}

export interface UniqueKey {
  readonly fields: readonly Field[];
  /** The one among them whose values are the same in any case. */
  readonly ignoresCaseOf?: Field;
}

export interface FieldPair {
  readonly child: Field;
  readonly parent: Field;
}

/** One step along a foreign key: from the child to its parent, or with `toMany` from the parent to its children. */
export interface Hop {
  readonly relation: Relation;
  readonly toMany: boolean;
}

export interface Audit {
  /**
   * It has the audited source's stored fields, less the hashed ones, with their view rules; then those of `fields`
   * and `added`. It has the same row rules, no relations, and one operation: fetch.
   */
  readonly source: DataSource;
  readonly fields: {
    /** `audit_revision`, a bigint: the primary key. */
    readonly revision: Field;
    /** `audit_operationType`. */
    readonly operationType: Field;
    /** `audit_modifier`. */
    readonly modifier: Field;
    /** `audit_changeTime`. */
    readonly changeTime: Field;
    /** `audit_changedFields`, a list of text. */
    readonly changedFields: Field;
  };
  readonly added: readonly Assignment[];
}
