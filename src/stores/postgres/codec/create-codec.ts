import { convertValue } from "../../../model/values/convert-value.ts";
import { isList, sameValue } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import { isTextual, type ValueType } from "../../../model/values/value-type.ts";
import type { Column } from "../table.ts";
import { arrayCodec } from "./array-codec.ts";
import type { Codec } from "./codec.ts";
import { jsonCodec } from "./json-codec.ts";
import { scalarCodec } from "./scalar-codec.ts";

type StoredType = ValueType & { storage?: "array" | "json" | "simpleString"; separator?: string };

/** With no column, the text is that of the PostgreSQL type that suits the field, or of an array of it. */
export function createCodec(field: StoredType, column?: Pick<Column, "type" | "isArray">): Codec {
  const { type } = field;
  const columnType = column?.type.name;
  const inJson = !column?.isArray && (columnType === "json" || columnType === "jsonb");
  if (!field.multiple) {
    if (column?.isArray && !isTextual(type)) return { decode: refuseArray, encode: refuseArray };
    if (inJson && !isTextual(type) && type !== "json") return typedJsonCodec(field);
    return scalarCodec(type, columnType);
  }
  switch (field.storage ?? (!column || column.isArray ? "array" : inJson ? "json" : "simpleString")) {
    case "array": {
      const element = createCodec({ type, multiple: false }, column && { type: column.type, isArray: false });
      return arrayCodec(element, { delimiter: columnType === "box" ? ";" : ",", nests: type !== "json" });
    }
    case "json":
      return typedJsonCodec(field);
    case "simpleString":
      return separatedCodec(scalarCodec(type, "text"), field.separator || ",", type !== "json");
  }
}

function refuseArray(): never {
  throw new ValueError('is stored as an array. Declare the field "multiple"');
}

function typedJsonCodec(type: ValueType): Codec {
  return { decode: (text) => convertValue(jsonCodec.decode(text), type), encode: jsonCodec.encode };
}

/** A list as one text. There is no escaping, so a list that would not be read back as it is gets refused. */
function separatedCodec(element: Codec, separator: string, nests: boolean): Codec {
  const split = (text: string): string[] => (text === "" ? [] : text.split(separator));
  return {
    decode: (text) => split(text).map((item) => element.decode(item)),
    encode(value) {
      if (!isList(value) || value.some((item) => item === null || (nests && isList(item)))) {
        throw new ValueError("must be a list with no null or list in it");
      }
      const items = value.map((item) => element.encode(item));
      const text = items.join(separator);
      if (sameValue(split(text), items)) return text;
      throw new ValueError(
        text === "" ? "must not be a list of one empty text" : `must have no "${separator}" inside an element`,
      );
    },
  };
}
