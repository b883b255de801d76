import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import type { DataSourceDescriptor } from "../../../model/descriptor/data-source-descriptor.ts";
import type { OperationBindingDescriptor } from "../../../model/descriptor/operation-binding-descriptor.ts";
import {
  type ServiceSettings,
  type ServiceSourceDescriptor,
  settingsOf,
} from "../../../model/descriptor/service/service-descriptor.ts";
import { SetupError } from "../../../model/errors.ts";
import { type DSRecord, isRecord } from "../../../model/values/value.ts";
import { environmentProblems } from "../../service/check-service.ts";
import type { ServiceCall } from "../../service/service-call.ts";
import type { DescribeContext } from "../../xml/schema/describe-fields.ts";
import { callSoap } from "./call-soap.ts";
import { callProblems, headerProblems } from "./check-call.ts";
import { inputFields, operationSource } from "./describe-operation.ts";
import { findOperation, operationsOf } from "./find-operation.ts";
import { readWsdl } from "./read-wsdl.ts";
import { inputOf } from "./soap-store.ts";

type CallSettings = Pick<
  ServiceSettings,
  "dataURL" | "headers" | "auth" | "headerData" | "timeoutMs" | "maxResponseBytes" | "useFlatFields"
>;

/** These hold for every call, and for every source that is made. */
export interface WsdlOptions extends CallSettings, Pick<ServiceSourceDescriptor, "wsdlPort" | "wsdlLocations"> {}

/** A SOAP service, as its WSDL describes it. */
export interface WebService {
  readonly operationNames: readonly string[];
  /** A source that fetches by calling the operation. `resultType` names the element or the type of the records. */
  getFetchDS(
    operationName: string,
    resultType?: string,
    binding?: Omit<OperationBindingDescriptor, "operationType">,
  ): DataSourceDescriptor;
  /** A source that has the fields and validators of the operation's input, for a form. It can only validate. */
  getInputDS(operationName: string, options?: Pick<CallSettings, "useFlatFields">): DataSourceDescriptor;
  /** Returns the output message, which is empty for a one-way operation. A fault throws a `RequestError`. */
  callOperation(
    operationName: string,
    data?: DSRecord,
    options?: CallSettings & { readonly signal?: AbortSignal },
  ): Promise<DSRecord>;
  /** One line for each construct that is not carried over in full, of those that have been used so far. */
  warnings(): string[];
}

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
  const context: DescribeContext = { names: new Map(), warn: (text) => documents.warn(documents.root, text) };

  return {
    operationNames: [...operations.keys()],
    warnings: () => [...documents.warnings],
    getFetchDS(name, resultType, given) {
      const operation = findOperation(operations, name);
      if (!operation.output) throw new SetupError(`The operation ${name} is one-way, so it has nothing to fetch.`);
      const { useFlatFields } = options;
      const binding = { operationType: "fetch", useFlatFields, recordName: resultType, ...given } as const;
      const source = operationSource(operation, service, binding, context);
      // The type then only gives the fields.
      const bindings = source.operationBindings?.map((it) => (it.recordXPath ? { ...it, recordName: undefined } : it));
      return { ...source, operationBindings: bindings };
    },
    getInputDS: (name, { useFlatFields = options.useFlatFields ?? false } = {}) => ({
      id: `${name}Input`,
      serverType: "generic",
      fields: inputFields(findOperation(operations, name), useFlatFields, context),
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
