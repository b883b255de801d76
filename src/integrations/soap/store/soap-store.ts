import type { DataSource } from "../../../model/catalog/catalog.ts";
import type { CustomStore } from "../../../model/custom-store.ts";
import type { ServiceBindingDescriptor } from "../../../model/descriptor/service/service-descriptor.ts";
import type { DSRecord } from "../../../model/values/value.ts";
import { environmentProblems, operationSettings, refuseSource } from "../../service/check-service.ts";
import { fillTemplate } from "../../service/fill-template.ts";
import { refuseUnsent } from "../../service/refuse-unsent.ts";
import type { ServiceCall } from "../../service/service-call.ts";
import { serviceStore } from "../../service/service-store.ts";
import { callSoap } from "./call-soap.ts";
import { findOperation } from "./find-operation.ts";
import { clientInputNames, inputPlaces, placeValues } from "./input-places.ts";
import { readOperations } from "./read-operations.ts";
import type { WsdlOperation } from "./read-wsdl.ts";

export function createSoapStore(source: DataSource, directory: string): CustomStore {
  const { operations, problems } = readOperations(source, directory);
  refuseSource(source, [...problems, ...operationSettings(source).flatMap(environmentProblems)]);
  const operationOf = ({ wsOperation = "" }: ServiceBindingDescriptor): WsdlOperation =>
    findOperation(operations, wsOperation);
  const impliedCriteria = (settings: ServiceBindingDescriptor): string[] => {
    if (settings.wsOperation === undefined) return [];
    const places = inputPlaces(operationOf(settings).input.type, settings.useFlatFields);
    return clientInputNames(places, settings.params ?? {}).filter((name) => source.fieldsByName.has(name));
  };
  return serviceStore(source, {
    impliedCriteria,
    call: (call) => callSoap(operationOf(call.settings), inputOf(operationOf(call.settings), call), call),
  });
}

/** An update sends the whole record, since a service may well clear what it is not sent. */
export function inputOf({ input }: WsdlOperation, call: ServiceCall): DSRecord {
  const { params = {}, useFlatFields } = call.settings;
  const places = inputPlaces(input.type, useFlatFields);
  refuseUnsent(call, clientInputNames(places, params));
  const equalities = (call.criteria ?? []).filter(({ operator }) => operator === "equals");
  const criteria = Object.fromEntries(equalities.map(({ fieldName, value = null }) => [fieldName, value]));
  const given = { ...criteria, ...call.stored, ...call.values };
  return placeValues(given, params, fillTemplate(params, call) as DSRecord, places);
}
