import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import type { Value } from "../../model/values/value.ts";
import { ValueError } from "../../model/values/value-error.ts";
import { forbidden, hasRoles, refusal } from "./authorize.ts";

/** A field that says whose a row is, with the value that it has in the caller's rows. */
export interface Ownership {
  readonly field: Field;
  readonly value: Value;
}

/** The owner and tenant rules that bind the caller on a source. Throws when the caller has no identity to go by. */
export function ownershipOf(source: DataSource, caller: Caller): Ownership[] {
  const { ownerField, tenantField, ownerExemptRoles } = source;
  if (caller.isServer || (!ownerField && !tenantField)) return [];
  const { user } = caller;
  if (!user) throw refusal(caller, `use "${source.id}"`);

  const rules: Ownership[] = [];
  if (tenantField) rules.push(ownership(source, tenantField, user.tenant, "tenant"));
  if (ownerField && !hasRoles(caller, [ownerExemptRoles]))
    rules.push(ownership(source, ownerField, user.id, "user id"));
  return rules;
}

function ownership(source: DataSource, field: Field, identity: string | undefined, what: string): Ownership {
  if (!identity) throw forbidden(`"${source.id}" needs a ${what}, and you have none.`);
  try {
    return { field, value: convertValue(identity, field) };
  } catch (error) {
    if (error instanceof ValueError) throw forbidden(`To use "${source.id}", your ${what} ${error.message}.`);
    throw error;
  }
}
