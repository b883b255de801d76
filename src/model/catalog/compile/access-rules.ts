import type { AccessDescriptor, NameList } from "../../descriptor/data-source-descriptor.ts";
import type { FieldDescriptor } from "../../descriptor/field-descriptor.ts";
import { namesIn } from "../../descriptor/name-list.ts";
import type { FieldAccess, RoleRule } from "../field.ts";
import type { Access } from "../operation.ts";

export const nobody: RoleRule = [[]];

/** The rules of a source, and then of one of its bindings. */
export function accessOf(...levels: readonly AccessDescriptor[]): Access {
  return {
    requiresAuthentication: levels.findLast((level) => level.requiresAuthentication !== undefined)
      ?.requiresAuthentication,
    roles: roleRule(...levels.map(({ requiresRole }) => requiresRole)),
    closed: levels.some(({ requires }) => requires === false),
    conditions: levels.flatMap(({ requires }) => (typeof requires === "function" ? [requires] : [])),
  };
}

export function fieldAccessOf(field: FieldDescriptor, hashed: boolean): FieldAccess {
  const write = (roles?: NameList): RoleRule =>
    field.canSave === false ? nobody : roleRule(field.editRequiresRole, roles);
  return {
    view: hashed || field.canView === false ? nobody : roleRule(field.viewRequiresRole),
    add: write(field.initRequiresRole),
    update: write(field.updateRequiresRole),
  };
}

function roleRule(...lists: readonly (NameList | undefined)[]): RoleRule {
  return lists.filter((list) => list !== undefined).map(namesIn);
}
