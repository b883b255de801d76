import { isList, type Value } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import { elementText } from "./array-text.ts";
import type { Codec } from "./codec.ts";

interface ArrayOptions {
  readonly delimiter: string;
  /** Whether a list inside the list is a further dimension. It is not where the elements are JSON values. */
  readonly nests: boolean;
}

export function arrayCodec(element: Codec, { delimiter, nests }: ArrayOptions): Codec {
  const write = (value: Value): string => {
    if (nests && isList(value)) return writeList(value);
    return elementText(value === null ? null : element.encode(value));
  };
  const writeList = (items: readonly Value[]): string => `{${items.map(write).join(delimiter)}}`;
  return {
    decode: (text) => readArray(text, element, delimiter),
    encode(value) {
      if (!isList(value)) throw new ValueError("must be a list");
      if (nests && value.some(isList)) shapeOf(value);
      return writeList(value);
    },
  };
}

/** The length of each dimension. PostgreSQL refuses a ragged array, and turns `{{},{}}` into `{}`. */
function shapeOf(value: Value): string {
  if (!isList(value)) return "";
  const shapes = new Set(value.map(shapeOf));
  if (shapes.size !== 1) throw new ValueError("must have inner lists that are all of one length, and not empty");
  return `${value.length},${[...shapes]}`;
}

/** Reads an array as PostgreSQL prints it. Bounds, as in `[0:1]={a,b}`, are dropped: a list has none. */
function readArray(text: string, element: Codec, delimiter: string): Value[] {
  const malformed = (): ValueError => new ValueError("must be stored as a PostgreSQL array");
  let at = text[0] === "[" ? text.indexOf("=") + 1 : 0;

  function readList(): Value[] {
    const items: Value[] = [];
    if (text[at + 1] === "}") at++;
    else {
      do {
        at++;
        items.push(text[at] === "{" ? readList() : text[at] === '"' ? readQuoted() : readBare());
      } while (text[at] === delimiter);
    }
    if (text[at++] !== "}") throw malformed();
    return items;
  }

  function readQuoted(): Value {
    let item = "";
    let start = ++at;
    for (; text[at] !== '"'; at++) {
      if (at >= text.length) throw malformed();
      if (text[at] === "\\") {
        item += text.slice(start, at);
        start = ++at;
      }
    }
    return element.decode(item + text.slice(start, at++));
  }

  function readBare(): Value {
    const start = at;
    while (at < text.length && text[at] !== delimiter && text[at] !== "}") at++;
    const item = text.slice(start, at);
    return item === "NULL" ? null : element.decode(item);
  }

  if (text[at] !== "{") throw malformed();
  const list = readList();
  if (at !== text.length) throw malformed();
  return list;
}
