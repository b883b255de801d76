import type { OperationBindingDescriptor, SqlClauses } from "../descriptor/operation-binding-descriptor.ts";
import type { OperationType, ResponseProperty } from "../request.ts";
import type { RequestContext } from "../server-code.ts";
import type { Value } from "../values/value.ts";
import type { CallerVariable } from "./caller-variables.ts";
import type { Relation } from "./catalog.ts";
import type { Field, RoleRule } from "./field.ts";

/** One thing that a source can do, with its binding resolved. */
export interface Operation {
  readonly type: OperationType;
  /** `""` for the default operation of its type. */
  readonly id: string;
  /** As declared. For an operation with no binding it holds only `operationType`. */
  readonly binding: OperationBindingDescriptor;
  /** The source's rules and the binding's, together. */
  readonly access: Access;
  readonly criteria: readonly DeclaredCriterion[];
  readonly values: readonly Assignment[];
  readonly outputs?: readonly Field[];
  /** Of a custom operation that declares them: its arguments, and the fields of its results. None is a field of the source. */
  readonly input?: readonly Field[];
  readonly output?: readonly Field[];
  readonly requiredCriteria: readonly Field[];
  readonly excludedCriteria: readonly Field[];
  /** Absent when the binding has no custom SQL. */
  readonly sql?: SqlClauses;
}

export interface Access {
  /** Undefined leaves it to the server: true once authentication is set up. */
  readonly requiresAuthentication?: boolean;
  readonly roles: RoleRule;
  /** `requires: false` was declared. */
  readonly closed: boolean;
  /** Each must return true. */
  readonly conditions: readonly ((context: RequestContext) => boolean)[];
}

export interface DeclaredCriterion {
  readonly field: Field;
  readonly operator: string;
  readonly value?: Variable;
  readonly start?: Variable;
  readonly end?: Variable;
}

export interface Assignment {
  readonly field: Field;
  readonly value: Variable;
}

/** A declared value, parsed. */
export type Variable =
  | { readonly kind: "constant"; readonly value: Value }
  | { readonly kind: "function"; readonly compute: (context: RequestContext) => Value }
  | CallerVariable
  | { readonly kind: "currentDate" | "transactionDate" }
  /** The key that the latest earlier add or update of one of these relations' parents returned. */
  | { readonly kind: "masterId"; readonly relations: readonly Relation[] }
  /** `$responseData` gives a `field` of a `record`; `$responses` gives a `property`. */
  | {
      readonly kind: "response";
      readonly which: "first" | "last";
      readonly dataSource?: string;
      readonly operationType?: OperationType;
      readonly record?: number;
      readonly field?: string;
      readonly property?: ResponseProperty;
    };
