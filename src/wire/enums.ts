import { TextMatchStyle } from "../../gen/dsrpc/v1/criteria_pb.ts";
import { Isolation, RecordFormat, TransactionPolicy } from "../../gen/dsrpc/v1/data_service_pb.ts";
import { FieldType } from "../../gen/dsrpc/v1/description_pb.ts";
import { OperationType } from "../../gen/dsrpc/v1/operation_pb.ts";
import { ValidationMode } from "../../gen/dsrpc/v1/request_pb.ts";
import { Status } from "../../gen/dsrpc/v1/response_pb.ts";
import { malformed } from "./malformed.ts";

/** Translates between the model's names and a protocol enum, whose zero stands for none. */
interface EnumMapping<Name extends string> {
  toNumber(name: Name | undefined): number;
  optional(number: number, where: string): Name | undefined;
  required(number: number, where: string): Name;
}

function mapEnum<Name extends string>(numbers: Record<Name, number>): EnumMapping<Name> {
  const names = new Map<number, Name>();
  for (const name in numbers) names.set(numbers[name], name);
  const required = (number: number, where: string): Name => {
    const name = names.get(number);
    if (name !== undefined) return name;
    throw malformed(where, number === 0 ? "is required." : `has the unknown value ${number}.`);
  };
  return {
    toNumber(name) {
      if (name === undefined) return 0;
      if (Object.hasOwn(numbers, name)) return numbers[name];
      throw malformed(JSON.stringify(name), `is not one of: ${[...names.values()].join(", ")}.`);
    },
    optional: (number, where) => (number === 0 ? undefined : required(number, where)),
    required,
  };
}

export const operationTypeEnum = mapEnum({
  fetch: OperationType.FETCH,
  add: OperationType.ADD,
  update: OperationType.UPDATE,
  remove: OperationType.REMOVE,
  validate: OperationType.VALIDATE,
  custom: OperationType.CUSTOM,
  upsert: OperationType.UPSERT,
});

export const transactionEnum = mapEnum({ all: TransactionPolicy.ALL, none: TransactionPolicy.NONE });

export const isolationEnum = mapEnum({
  readCommitted: Isolation.READ_COMMITTED,
  repeatableRead: Isolation.REPEATABLE_READ,
  serializable: Isolation.SERIALIZABLE,
});

export const recordFormatEnum = mapEnum({ records: RecordFormat.RECORDS, table: RecordFormat.TABLE });

export const validationModeEnum = mapEnum({ full: ValidationMode.FULL, partial: ValidationMode.PARTIAL });

export const textMatchStyleEnum = mapEnum({
  exact: TextMatchStyle.EXACT,
  exactCase: TextMatchStyle.EXACT_CASE,
  startsWith: TextMatchStyle.STARTS_WITH,
  substring: TextMatchStyle.SUBSTRING,
});

export const statusEnum = mapEnum({
  success: Status.SUCCESS,
  failure: Status.FAILURE,
  validationError: Status.VALIDATION_ERROR,
  transactionFailed: Status.TRANSACTION_FAILED,
  conflict: Status.CONFLICT,
  notFound: Status.NOT_FOUND,
  invalidRequest: Status.INVALID_REQUEST,
  loginRequired: Status.LOGIN_REQUIRED,
  authorizationFailure: Status.AUTHORIZATION_FAILURE,
});

export const fieldTypeEnum = mapEnum({
  text: FieldType.TEXT,
  enum: FieldType.ENUM,
  integer: FieldType.INTEGER,
  sequence: FieldType.SEQUENCE,
  float: FieldType.FLOAT,
  bigint: FieldType.BIGINT,
  decimal: FieldType.DECIMAL,
  boolean: FieldType.BOOLEAN,
  date: FieldType.DATE,
  time: FieldType.TIME,
  datetime: FieldType.DATETIME,
  json: FieldType.JSON,
  binary: FieldType.BINARY,
});
