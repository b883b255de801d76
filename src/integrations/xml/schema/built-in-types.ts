import type { ValidatorDescriptor } from "../../../model/descriptor/validator-descriptor.ts";
import type { FieldType } from "../../../model/values/value-type.ts";
import { namespaces } from "../namespaces.ts";
import type { SimpleType } from "./schema-type.ts";

type Definition = readonly [type: FieldType, validator?: ValidatorDescriptor];

const range = (min?: number | string, max?: number | string): ValidatorDescriptor => ({
  type: "integerRange",
  ...(min !== undefined && { min }),
  ...(max !== undefined && { max }),
});

const lists = ["NMTOKENS", "IDREFS", "ENTITIES"];
const texts = [
  ...["string", "normalizedString", "token", "language", "anyURI", "anySimpleType", "anyAtomicType"],
  ...["Name", "NCName", "QName", "NMTOKEN", "ID", "IDREF", "ENTITY", "NOTATION", ...lists],
  ...["duration", "dayTimeDuration", "yearMonthDuration", "gYear", "gYearMonth", "gMonth", "gMonthDay", "gDay"],
];

const definitions: Record<string, Definition> = {
  ...Object.fromEntries(texts.map((name) => [name, ["text"]])),
  boolean: ["boolean"],
  byte: ["integer", range(-128, 127)],
  short: ["integer", range(-32_768, 32_767)],
  int: ["integer", range(-2_147_483_648, 2_147_483_647)],
  unsignedByte: ["integer", range(0, 255)],
  unsignedShort: ["integer", range(0, 65_535)],
  unsignedInt: ["integer", range(0, 4_294_967_295)],
  long: ["bigint", range("-9223372036854775808", "9223372036854775807")],
  unsignedLong: ["bigint", range(0, "18446744073709551615")],
  integer: ["bigint"],
  positiveInteger: ["bigint", range(1)],
  nonNegativeInteger: ["bigint", range(0)],
  negativeInteger: ["bigint", range(undefined, -1)],
  nonPositiveInteger: ["bigint", range(undefined, 0)],
  decimal: ["decimal"],
  float: ["float"],
  double: ["float"],
  date: ["date"],
  time: ["time"],
  dateTime: ["datetime"],
  dateTimeStamp: ["datetime"],
  base64Binary: ["binary"],
  hexBinary: ["text", { type: "regexp", expression: "^(?:[0-9A-Fa-f]{2})*$" }],
  anyType: ["json"],
};

export const builtInTypes: ReadonlyMap<string, SimpleType> = new Map(
  Object.entries(definitions).map(([name, [fieldType, validator]]) => [
    name,
    {
      kind: "simple",
      id: { name, namespace: namespaces.schema },
      fieldType,
      isList: lists.includes(name),
      validators: validator ? [validator] : [],
    },
  ]),
);

export const anyType = builtInTypes.get("anyType") as SimpleType;
export const stringType = builtInTypes.get("string") as SimpleType;
