import { namesIn } from "../../../model/descriptor/name-list.ts";
import type { ServiceSettings } from "../../../model/descriptor/service/service-descriptor.ts";
import { variablesOf } from "../../../model/descriptor/service/service-template.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import { urlProblem } from "../../service/fill-url.ts";
import { addressOf } from "./call-soap.ts";
import { inputPlaces } from "./input-places.ts";
import type { WsdlOperation } from "./read-wsdl.ts";
import { findMember, topMembers } from "./record-members.ts";
import { headerNamed } from "./write-request.ts";

/** The problems that prevent calling an operation with these settings. */
export function callProblems(operation: WsdlOperation, settings: ServiceSettings): string[] {
  const { name, input, output } = operation;
  const { dataURL, params = {}, recordName, useFlatFields } = settings;
  const problems: string[] = [];
  if (dataURL === undefined && urlProblem(addressOf(operation, dataURL))) {
    problems.push(`the WSDL has no usable address for ${name}. Give a dataURL.`);
  }
  const places = inputPlaces(input.type, useFlatFields);
  const mapped = variablesOf(settings).flatMap((variable) => (variable.kind === "criteria" ? [variable.field] : []));
  const inputs = [...Object.keys(params), ...namesIn(settings.inputFields).filter((it) => !mapped.includes(it))];
  for (const unknown of inputs.filter((each) => !places.has(each))) {
    problems.push(`the input of ${name} has no "${unknown}".${didYouMean(unknown, places.keys())}`);
  }
  if (recordName !== undefined && !(output && findMember(topMembers(output), recordName))) {
    problems.push(`the output of ${name} has no element or type "${recordName}".`);
  }
  return problems;
}

export function headerProblems(operations: readonly WsdlOperation[], data: ServiceSettings["headerData"]): string[] {
  const known = operations.flatMap(({ input }) => input.headers.map(({ name }) => name));
  return Object.keys(data ?? {})
    .filter((name) => !operations.some((operation) => headerNamed(operation, name)))
    .map((name) => `headerData has "${name}", which is not a header in the WSDL.${didYouMean(name, known)}`);
}
