import type { FieldDescriptor } from "../../../../model/descriptor/field-descriptor.ts";
import { invalidRequest } from "../../../../model/errors.ts";
import { convertValue } from "../../../../model/values/convert-value.ts";
import { storedFormOf, toStored } from "../../../../model/values/stored-form.ts";
import type { Value } from "../../../../model/values/value.ts";
import { ValueError } from "../../../../model/values/value-error.ts";
import { fieldTypes } from "../../../../model/values/value-type.ts";
import type { TemplateSource } from "../../velocity/variables.ts";
import type { ReadBinding } from "./read-binding.ts";
import { fieldsRead } from "./read-sql.ts";

/** `fields` is asked only when a template runs, because the fields' own validators are templates too. */
export function templateSource(id: string, fields: () => readonly FieldDescriptor[]): TemplateSource {
  return {
    masters: () => fields().flatMap((field) => masterOf(field, id)),
    stored(name, value) {
      const field = fields().find((one) => one.name === name);
      return field?.sqlStorageStrategy ? encoderOf(field)(value) : value;
    },
  };
}

function masterOf({ foreignKey }: FieldDescriptor, id: string): { dataSource: string; field: string }[] {
  const [field, dataSource = id] = foreignKey?.split(".").reverse() ?? [];
  return field ? [{ dataSource, field }] : [];
}

/** SQL that names such a field's value compares it with the column, or saves it there. */
function encoderOf(field: FieldDescriptor): (value: Value) => Value {
  const type = fieldTypes.find((known) => known === field.type) ?? "text";
  const form = storedFormOf(type, field);
  return function encode(value: Value): Value {
    if (value === null || typeof form !== "object") return value;
    try {
      return Array.isArray(value) ? value.map(encode) : toStored(convertValue(value, { type, multiple: false }), form);
    } catch (error) {
      throw error instanceof ValueError ? invalidRequest(`"${field.name}" ${error.message}.`) : error;
    }
  };
}

/** A request may only name fields, so each other name that the SQL reads becomes a field with no column. */
export function parameterFields(bindings: readonly ReadBinding[], known: readonly string[]): FieldDescriptor[] {
  const uses = bindings.flatMap((binding) => [...binding.uses]);
  const inCriteria = fieldsRead(uses, /criteria/i);
  return [...new Set([...inCriteria, ...fieldsRead(uses, /^values$/)])]
    .filter((name) => !known.includes(name))
    .map((name) => ({ name, type: inCriteria.includes(name) ? "text" : "json", customSQL: true, hidden: true }));
}
