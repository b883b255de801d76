import type { OperationType } from "../request.ts";
import type { CustomSql, DeclaredValue, Handler } from "../server-code.ts";
import type { AccessDescriptor, NameList } from "./data-source-descriptor.ts";
import type { FieldDescriptor } from "./field-descriptor.ts";
import type { ServiceBindingDescriptor } from "./service-types.ts";

/** A criterion or a value that the server adds to every request of an operation. */
export interface RequestModifier {
  readonly fieldName: string;
  /** For criteria. The default is `equals`. */
  readonly operator?: string;
  readonly value?: DeclaredValue;
  readonly start?: DeclaredValue;
  readonly end?: DeclaredValue;
}

export const sqlClauseNames = [
  "customSQL",
  "selectClause",
  "tableClause",
  "whereClause",
  "groupClause",
  "orderClause",
  "valuesClause",
  "sqlPrefix",
  "sqlSuffix",
] as const;

/** `customSQL` is a whole statement. A clause comes without its keyword. The prefix and suffix surround the statement. */
export type SqlClauses = { readonly [name in (typeof sqlClauseNames)[number]]?: CustomSql };

/** How one operation of a source behaves. */
export interface OperationBindingDescriptor extends AccessDescriptor, SqlClauses, ServiceBindingDescriptor {
  readonly operationType: OperationType;
  /** Without one, this is the binding for requests that name none. */
  readonly operationId?: string;
  readonly description?: string;
  /** Where `requires` is false: a sentence that tells clients why. */
  readonly closedMessage?: string;
  /** Rows must match these too, whatever the client asks. */
  readonly criteria?: readonly RequestModifier[];
  /** These replace what the client sent. */
  readonly values?: readonly RequestModifier[];
  /** The only fields that the operation returns. */
  readonly outputs?: NameList;
  /** For a custom operation: its arguments. They are converted and validated, and any other is refused. */
  readonly input?: readonly FieldDescriptor[];
  /** For a custom operation: the fields of the records that it returns. They are converted, and any other is dropped. */
  readonly output?: readonly FieldDescriptor[];
  /** Lets an update or remove find its rows by criteria. */
  readonly allowMultiUpdate?: boolean;
  /** Fields on which the client must give a criterion. */
  readonly requiredCriterion?: NameList;
  /** Fields whose criteria are left out of the default where clause, for custom SQL to use. */
  readonly excludeCriteriaFields?: NameList;
  /** `false` runs the operation in a transaction of its own, which the queue's rollback does not undo. */
  readonly joinTransaction?: boolean;
  /** Tells clients that the operation changes more than it returns. */
  readonly invalidateCache?: boolean;
  /** States that the binding's own SQL or handler answers for the row rules, so the server does not add them to its text. */
  readonly enforcesRowRules?: boolean;
  readonly handler?: Handler;
}
