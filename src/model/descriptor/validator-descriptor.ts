import type { Criteria } from "../criteria/criteria.ts";
import type { QueueContext } from "../server-code.ts";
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
        readonly type: "custom";
        /** `record` is the whole record as it would be stored. */
        readonly condition: (value: Value, record: DSRecord, context: QueueContext) => Verdict | Promise<Verdict>;
      }
  );

export type ValidatorDescriptor = ServerValidatorDescriptor;

/** Nothing passes. A string is an error on the whole record, and an object has a message for each field at fault. */
export type RecordVerdict = string | { readonly [field: string]: string } | undefined;

/** Judges a whole record, as it would be stored. */
export type RecordValidator = (record: DSRecord, context: QueueContext) => RecordVerdict | Promise<RecordVerdict>;
