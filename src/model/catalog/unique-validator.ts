import { namesIn } from "../descriptor/name-list.ts";
import type { ServerValidatorDescriptor } from "../descriptor/validator-descriptor.ts";
import { isTextual } from "../values/value-type.ts";
import type { DataSource } from "./catalog.ts";
import type { Field } from "./field.ts";

export type UniqueValidator = ServerValidatorDescriptor & { type: "isUnique" };

/** The other fields within whose values the field is unique. */
export function uniqueWithin(source: DataSource, field: Field, validator: UniqueValidator): Field[] {
  // Across tenants, a refusal would tell one of them what another has.
  const names = new Set([...namesIn(validator.criteriaFields), source.tenantField?.name]);
  return source.fields.filter((other) => other !== field && names.has(other.name));
}

export function ignoresCase(field: Field, validator: UniqueValidator): boolean {
  return !validator.caseSensitive && isTextual(field.type) && !field.multiple && !field.enumOrder;
}
