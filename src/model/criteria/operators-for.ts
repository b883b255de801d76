import { type FieldType, isNumeric, isTextual, type ValueType } from "../values/value-type.ts";
import { type Operator, operators } from "./operators.ts";

const anyType = (): boolean => true;
const isOrdered = (type: FieldType): boolean => type !== "json" && type !== "binary";
const isSearchable = (type: FieldType): boolean => isTextual(type) || isNumeric(type);

const suitability = {
  equality: anyType,
  set: anyType,
  null: anyType,
  blank: anyType,
  order: isOrdered,
  range: isOrdered,
  text: isSearchable,
  pattern: isSearchable,
  regexp: isSearchable,
  search: isTextual,
  exists: () => false,
} satisfies Record<Operator["family"], (type: FieldType) => boolean>;

/** An operator that ignores case suits whatever its plain form does: filter forms send them for any type. */
export function suits(operator: Operator, type: FieldType): boolean {
  return suitability[operator.family](type);
}

/** The built-in operators to offer for a field. Those that ignore case are listed only where there is case. */
export function operatorsFor(type: ValueType): string[] {
  return [...operators]
    .filter(([, operator]) => suits(operator, type.type) && (!operator.ignoreCase || isTextual(type.type)))
    .map(([id]) => id);
}
