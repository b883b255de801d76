import type { DataSource } from "../../model/catalog/catalog.ts";
import type { CustomStore, StoreAbilities, StoreContext, StoreOperator, StoreQuery } from "../../model/custom-store.ts";
import { namesIn } from "../../model/descriptor/name-list.ts";
import { type ServiceBindingDescriptor, settingsOf } from "../../model/descriptor/service/service-descriptor.ts";
import { variablesOf } from "../../model/descriptor/service/service-template.ts";
import { invalidRequest } from "../../model/errors.ts";
import { type DSRecord, sameValue } from "../../model/values/value.ts";
import { fetchPages } from "./fetch-pages.ts";
import { readRecord } from "./read-record.ts";
import type { CallService, ServiceCall } from "./service-call.ts";

/** What REST and SOAP do differently. */
export interface Protocol {
  readonly call: CallService;
  /** The fields whose `equals` criteria it sends with no variable that says where. */
  impliedCriteria?(settings: ServiceBindingDescriptor): readonly string[];
}

/** A store that calls an outside service. It has no `rollback`, since a service's writes cannot be undone. */
export function serviceStore(source: DataSource, protocol: Protocol): CustomStore {
  const fields = source.fields.filter(({ origin }) => origin.kind === "stored");
  const callOf = ({ binding, user, signal }: StoreContext): ServiceCall => ({
    type: binding.operationType,
    label: `The service of "${source.id}"`,
    settings: settingsOf(source.descriptor, binding),
    user,
    signal,
  });
  const write = async (context: StoreContext, values: DSRecord, stored?: DSRecord): Promise<DSRecord[]> => {
    const { records } = await protocol.call({ ...callOf(context), values, stored });
    return records.map((node) => readRecord(node, fields));
  };

  return {
    abilities: ({ binding }) => abilitiesOf(settingsOf(source.descriptor, binding), protocol),
    fetch(query, context) {
      const { criteria, sort, range } = query;
      if (hasConflictingCriteria(query)) return { records: [], totalRows: 0 };
      return fetchPages({ ...callOf(context), criteria, sort }, range, fields, protocol.call);
    },
    add: async (values, context) => (await write(context, values))[0],
    update: async ({ key, values, stored }, context) => (await write(context, { ...values, ...key }, stored))[0],
    remove: ({ key, stored }, context) => protocol.call({ ...callOf(context), values: key, stored }),
    custom: (values, context) => write(context, values),
  };
}

/** A service's abilities are inferred from the variables that its operation uses. */
function abilitiesOf(settings: ServiceBindingDescriptor, protocol: Protocol): StoreAbilities {
  const variables = variablesOf(settings);
  const uses = (kind: string): boolean => variables.some((variable) => variable.kind === kind);
  const parameters = namesIn(settings.inputFields);
  const filter = new Map<string, StoreOperator[]>(
    protocol.impliedCriteria?.(settings).map((name) => [name, ["equals"]]),
  );
  for (const variable of variables) {
    if (variable.kind === "criteria")
      filter.set(variable.field, [...(filter.get(variable.field) ?? []), variable.operator]);
  }
  const hasTotal = settings.totalRowsXPath !== undefined || settings.totalRowsHeader !== undefined;
  return {
    filter: Object.fromEntries([...filter].filter(([name]) => !parameters.includes(name))),
    parameters,
    sort: uses("sortBy"),
    page: hasTotal && (uses("startRow") || uses("pageNumber")),
  };
}

/** A variable holds one value. Of two criteria only the first is sent, which is enough unless the service pages. */
function hasConflictingCriteria({ criteria, range }: StoreQuery): boolean {
  const conflicting = criteria.filter((one, index) =>
    criteria
      .slice(0, index)
      .some(
        (other) =>
          other.fieldName === one.fieldName && other.operator === one.operator && !sameValue(one.value, other.value),
      ),
  );
  if (conflicting.some(({ operator }) => operator === "equals")) return true;
  if (!conflicting[0] || !range) return false;
  throw invalidRequest(
    `The service takes one criterion ${conflicting[0].operator} on "${conflicting[0].fieldName}", not two.`,
  );
}
