import { type JsonStep, parseJsonPath } from "../../model/descriptor/service/service-json-path.ts";
import { type FieldShape, resolveNumbers } from "../../model/values/exact-json.ts";
import { getField, isList, isRecord, type Value } from "../../model/values/value.ts";

/** A place in a reply, be it JSON or XML. */
export interface ReplyNode {
  /** Its numbers, booleans and nulls may be written as text. */
  readonly isXml: boolean;
  value(shape?: FieldShape): Value;
  /** In JSON, a list is one node. */
  select(path: string): ReplyNode[];
  /** The items of a list. Null has none, and anything else is its own only item. */
  items?(): ReplyNode[];
}

export function jsonNode(value: Value): ReplyNode {
  return {
    isXml: false,
    value: (shape) => resolveNumbers(value, shape),
    select: (path) => parseJsonPath(path).reduce(takeStep, [value]).map(jsonNode),
    items: () => (isList(value) ? value : value === null ? [] : [value]).map(jsonNode),
  };
}

/** The first text at a path. */
export function textAt(node: ReplyNode | undefined, path: string | undefined): string | undefined {
  const values = path === undefined ? [] : (node?.select(path) ?? []).flatMap((found) => found.value());
  const first = values.find((value) => value !== "" && (typeof value === "string" || typeof value === "number"));
  return first?.toString();
}

function takeStep(values: readonly Value[], { name, position, where }: JsonStep): Value[] {
  const children = (value: Value): readonly Value[] => {
    if (name === "*") return isList(value) || isRecord(value) ? Object.values(value) : [];
    if (name === ".") return [value];
    if (isList(value)) return value.flatMap(children);
    const child = isRecord(value) ? getField(value, name) : undefined;
    return child === undefined ? [] : [child];
  };
  return values.flatMap((value) => {
    const found = children(value);
    if (position === undefined && !where) return found;
    const items = found.flatMap((item) => (isList(item) ? item : [item]));
    if (!where) return items.filter((_item, index) => index + 1 === position);
    return items.filter(
      (item) => isRecord(item) && hasText(resolveNumbers(getField(item, where[0]) ?? null), where[1]),
    );
  });
}

function hasText(value: Value, text: string): boolean {
  return isList(value) ? value.some((item) => hasText(item, text)) : !isRecord(value) && String(value) === text;
}
