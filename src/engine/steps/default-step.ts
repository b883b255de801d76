import { hasCustomStore } from "../../model/catalog/source-kind.ts";
import type { OperationType } from "../../model/request.ts";
import { prepareAdd } from "./add-step.ts";
import { prepareCustom } from "./custom-step.ts";
import { prepareKeyLists, writtenLists } from "./documents/key-lists-step.ts";
import { prepareFetch } from "./fetch-step.ts";
import { prepareRemove } from "./remove-step.ts";
import type { Prepare } from "./step.ts";
import { prepareUpdate } from "./update-step.ts";
import { prepareValidate } from "./validate-step.ts";

const onTables = {
  fetch: prepareFetch,
  add: prepareAdd,
  update: prepareUpdate,
  remove: prepareRemove,
  validate: prepareValidate,
  custom: prepareCustom,
} satisfies Record<OperationType, Prepare>;

/** With no table there is no row to find or to lock first. */
const withoutTable = { ...onTables, update: prepareCustom, remove: prepareCustom };

/** What an operation does when no handler takes it over. */
export const prepareDefault: Prepare = (resolved, options) => {
  const lists = writtenLists(resolved);
  return lists ? prepareKeyLists(resolved, options, lists, prepareInStore) : prepareInStore(resolved, options);
};

const prepareInStore: Prepare = (resolved, options) => {
  const { source, operation } = resolved;
  // A custom store takes several calls for one statement, and must not act before all that precedes it has succeeded.
  if (hasCustomStore(source.descriptor)) return { ...onTables[operation.type](resolved, options), immediate: false };
  if (source.descriptor.serverType !== "generic") return onTables[operation.type](resolved, options);
  if (operation.type !== "validate" && !operation.sql)
    throw new Error(`"${source.id}" has no table, so there is no default to run`);
  return withoutTable[operation.type](resolved, options);
};
