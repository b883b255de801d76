import type { OperationBindingDescriptor } from "../../../model/descriptor/operation-binding-descriptor.ts";
import type { CustomSql } from "../../../model/server-code.ts";
import type { GuardedOperation } from "./handlers/handler-need.ts";

/** One line for each handler that is still missing, with the operations that stay closed without it. */
export function missingHandlers(guarded: readonly GuardedOperation[]): string[] {
  const unmet = guarded.flatMap(({ operation, unmet }) => unmet.map((need) => ({ ...need, operation })));
  const keyOf = ({ reason, names }: (typeof unmet)[number]): string =>
    `${reason}. Register the handler "${names.at(-1)}" to open`;
  return [...new Set(unmet.map(keyOf))].map((key) => {
    const operations = unmet.filter((need) => keyOf(need) === key).map(({ operation }) => operation);
    return `${key} ${operations.join(", ")}.`;
  });
}

export function operationName({ operationType, operationId }: OperationBindingDescriptor): string {
  return operationId ? `${operationType} "${operationId}"` : operationType;
}

/** Keeps a handler's `runDefault` from running the statement without the clause. */
export const untranslated: CustomSql = () => {
  throw new Error("This operation's SQL could not be translated, so its handler has no default to run");
};
