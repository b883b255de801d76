import type { Criteria } from "../criteria/criteria.ts";
import type { ValidatorContext } from "../server-code.ts";
import type { DSRecord, Value } from "../values/value.ts";

/** What validators of every type can say. */
export interface ValidatorOptions {
  /** May use `$value`, `$fieldName` and the validator's own properties, such as `${min}`. */
  readonly errorMessage?: string;
  /** The validator runs only for records that match. */
  readonly applyWhen?: Criteria;
  /** An update of any of these fields runs the validator too. */
  readonly dependentFields?: readonly string[];
  /** When it fails, the field's later validators do not run. */
  readonly stopIfFalse?: boolean;
  readonly clientOnly?: boolean;
  readonly serverOnly?: boolean;
}

/** `true` or nothing passes. `false` fails with the validator's `errorMessage`, and a string fails with that text. */
export type Verdict = boolean | string | undefined;

/** The validators that only the server can run, because they need the database or the app's code. */
export type ServerValidatorDescriptor = ValidatorOptions &
  (
    | {
        readonly type: "isUnique";
        /** The value need only be unique among records that agree on these fields. */
        readonly criteriaFields?: string | readonly string[];
        /** The default is false. */
        readonly caseSensitive?: boolean;
      }
    | {
        readonly type: "hasRelatedRecord";
        /** The default for both is the field's `foreignKey`. */
        readonly relatedDataSource?: string;
        readonly relatedField?: string;
      }
    | {
        readonly type: "transition";
        /** For each stored value, those that an update may change it to. The key `""` stands for a null too. */
        readonly allowed: { readonly [from: string]: readonly Value[] };
      }
    | {
        readonly type: "custom";
        /** `record` is the whole record as it would be stored. */
        readonly condition: (value: Value, record: DSRecord, context: ValidatorContext) => Verdict | Promise<Verdict>;
      }
  );

/** Either end may be left out. */
export interface Bounds<T> {
  readonly min?: T;
  readonly max?: T;
  /** A value equal to either end fails. */
  readonly exclusive?: boolean;
}

export type CountOperator = "==" | "!=" | "<" | "<=" | ">" | ">=";

/** The validators that need only the record. They are plain JSON, and run alike on the server and in a client. */
export type LocalValidatorDescriptor = ValidatorOptions &
  (
    | { readonly type: "required" }
    /** An update may not change the value. */
    | { readonly type: "readOnly" }
    | { readonly type: "isBoolean" }
    | { readonly type: "isString" }
    | { readonly type: "isInteger"; readonly convertToInteger?: boolean }
    | { readonly type: "isFloat" }
    | { readonly type: "isDate" }
    | { readonly type: "isTime" }
    | { readonly type: "isIdentifier" }
    | { readonly type: "isRegexp" }
    | { readonly type: "isColor" }
    | { readonly type: "isURL" }
    | { readonly type: "equals"; readonly value: Value }
    | { readonly type: "notEqual"; readonly value: Value }
    | { readonly type: "matchesField"; readonly otherField: string }
    /** For these two the default list is the field's `valueMap`. */
    | { readonly type: "isOneOf"; readonly list?: readonly Value[] }
    | { readonly type: "inSet"; readonly list?: readonly Value[] }
    | { readonly type: "notInSet"; readonly list: readonly Value[] }
    /** A bound may be text, to keep every digit. */
    | ({ readonly type: "integerRange" } & Bounds<number | string>)
    | ({ readonly type: "floatRange" } & Bounds<number | string>)
    | { readonly type: "floatPrecision"; readonly precision: number; readonly roundToPrecision?: boolean }
    | ({ readonly type: "floatLimit"; readonly precision?: number; readonly roundToPrecision?: boolean } & Bounds<
        number | string
      >)
    | ({ readonly type: "dateRange" } & Bounds<string>)
    | ({ readonly type: "timeRange" } & Bounds<string>)
    | ({ readonly type: "lengthRange" } & Bounds<number>)
    | { readonly type: "contains"; readonly substring: string }
    | { readonly type: "doesntContain"; readonly substring: string }
    | {
        readonly type: "substringCount";
        readonly substring: string;
        readonly count: number;
        /** The default is `==`. */
        readonly operator?: CountOperator;
      }
    | { readonly type: "regexp"; readonly expression: string }
    /** `transformTo` replaces the first match, as in `String.replace`. */
    | { readonly type: "mask"; readonly mask: string; readonly transformTo?: string }
    /** The most bytes in a `binary` value. */
    | { readonly type: "maxFileSize"; readonly maxFileSize: number }
  );

export type ValidatorDescriptor = LocalValidatorDescriptor | ServerValidatorDescriptor;

export function isServerValidator(validator: ValidatorDescriptor): validator is ServerValidatorDescriptor {
  return ["isUnique", "hasRelatedRecord", "transition", "custom"].includes(validator.type);
}

/** Nothing passes. A string is an error on the whole record, and an object has a message for each field at fault. */
export type RecordVerdict = string | { readonly [field: string]: string } | undefined;

/** Judges a whole record, as it would be stored. */
export type RecordValidator = (record: DSRecord, context: ValidatorContext) => RecordVerdict | Promise<RecordVerdict>;
