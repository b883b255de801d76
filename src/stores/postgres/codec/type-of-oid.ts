import type { FieldType, ValueType } from "../../../model/values/value-type.ts";
import type { Codec } from "./codec.ts";
import { createCodec } from "./create-codec.ts";

interface TypedCodec {
  readonly type: ValueType;
  readonly codec: Codec;
}

/** The oids of built-in types are the same in every cluster and release. */
const builtIns: readonly (readonly [name: string, oid: number, arrayOid: number, type: FieldType])[] = [
  ["bool", 16, 1000, "boolean"],
  ["bytea", 17, 1001, "binary"],
  ["int2", 21, 1005, "integer"],
  ["int4", 23, 1007, "integer"],
  ["int8", 20, 1016, "bigint"],
  ["float4", 700, 1021, "float"],
  ["float8", 701, 1022, "float"],
  ["numeric", 1700, 1231, "decimal"],
  ["date", 1082, 1182, "date"],
  ["time", 1083, 1183, "time"],
  ["timestamp", 1114, 1115, "datetime"],
  ["timestamptz", 1184, 1185, "datetime"],
  ["json", 114, 199, "json"],
  ["jsonb", 3802, 3807, "json"],
  ["box", 603, 1020, "text"],
];

/** Arrays of the other built-in types that a query is likely to return: text, uuid, interval, inet, ranges and so on. */
const textArrayOids = [
  143, 629, 651, 719, 775, 791, 1002, 1003, 1009, 1010, 1014, 1015, 1017, 1018, 1019, 1027, 1028, 1040, 1041, 1187,
  1270, 1561, 1563, 2210, 2211, 2951, 3221, 3643, 3645, 3905, 3907, 3909, 3911, 3913, 3927, 4073, 6150, 6151, 6152,
  6153, 6155, 6157,
];

const text = typedCodec("text", "text", false);
const byOid = new Map<number, TypedCodec>([
  ...builtIns.map(([name, oid, , type]) => [oid, typedCodec(name, type, false)] as const),
  ...builtIns.map(([name, , arrayOid, type]) => [arrayOid, typedCodec(name, type, true)] as const),
  ...textArrayOids.map((arrayOid) => [arrayOid, typedCodec("text", "text", true)] as const),
]);

/** How to read a result column of raw SQL. Any type that is not built in is text. */
export function codecOfOid(oid: number): TypedCodec {
  return byOid.get(oid) ?? text;
}

function typedCodec(name: string, fieldType: FieldType, multiple: boolean): TypedCodec {
  const type = { type: fieldType, multiple };
  return { type, codec: createCodec(type, { type: { name, sql: name, comparable: false }, isArray: multiple }) };
}
