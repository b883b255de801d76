import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { settingsOf } from "../../../model/descriptor/service-descriptor.ts";
import { SetupError } from "../../../model/errors.ts";
import { isRecord } from "../../../model/values/value.ts";
import { environmentProblems } from "../../service/check-service.ts";
import type { ServiceCall } from "../../service/service-call.ts";
import type { Describing } from "../../xml/schema/describe-fields.ts";
import { callSoap } from "./call-soap.ts";
import { callProblems, headerProblems } from "./check-call.ts";
import { inputFields, operationSource } from "./describe-operation.ts";
import { findOperation, operationsOf } from "./find-operation.ts";
import type { WebService, WsdlOptions } from "./load-wsdl.ts";
import { readWsdl } from "./read-wsdl.ts";
import { inputOf } from "./soap-store.ts";

export function createWebService(path: string | URL, options: WsdlOptions): WebService {
  const file = typeof path === "string" ? resolve(path) : fileURLToPath(path);
  const locations = Object.entries(options.wsdlLocations ?? {}).map(([address, copy]) => [address, resolve(copy)]);
  const service = {
    ...options,
    wsdl: file,
    ...(locations.length > 0 && { wsdlLocations: Object.fromEntries(locations) }),
  };
  const wsdl = readWsdl(file, service.wsdlLocations);
  const { documents } = wsdl.schema;
  const operations = operationsOf(wsdl, options.wsdlPort);
  const describing: Describing = { names: new Map(), warn: (text) => documents.warn(documents.root, text) };

  return {
    operationNames: [...operations.keys()],
    warnings: () => [...documents.warnings],
    getFetchDS(name, resultType, given) {
      const operation = findOperation(operations, name);
      if (!operation.output) throw new SetupError(`The operation ${name} is one-way, so it has nothing to fetch.`);
      const { useFlatFields } = options;
      const binding = { operationType: "fetch", useFlatFields, recordName: resultType, ...given } as const;
      const source = operationSource(operation, service, binding, describing);
      // The type then only gives the fields.
      const bindings = source.operationBindings?.map((it) => (it.recordXPath ? { ...it, recordName: undefined } : it));
      return { ...source, operationBindings: bindings };
    },
    getInputDS: (name, { useFlatFields = options.useFlatFields ?? false } = {}) => ({
      id: `${name}Input`,
      serverType: "generic",
      fields: inputFields(findOperation(operations, name), useFlatFields, describing),
    }),
    async callOperation(name, values = {}, { signal, ...given } = {}) {
      const operation = findOperation(operations, name);
      const settings = settingsOf(options, given);
      const problems = [
        ...environmentProblems(settings),
        ...callProblems(operation, settings),
        ...headerProblems([...operations.values()], settings.headerData),
      ];
      if (problems.length > 0) throw new SetupError(problems);
      const call: ServiceCall = { type: "custom", label: `The service of ${name}`, settings, values, signal };
      const output = (await callSoap(operation, inputOf(operation, call), call)).message?.value();
      return isRecord(output) ? output : {};
    },
  };
}
