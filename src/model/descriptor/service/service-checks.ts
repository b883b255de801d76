import type { OperationType } from "../../request.ts";
import { type Declared, refuse } from "../declared.ts";
import type { FieldDescriptor } from "../field-descriptor.ts";
import { namesIn } from "../name-list.ts";
import type { OperationBindingDescriptor } from "../operation-binding-descriptor.ts";
import type { Place } from "../place.ts";
import type { DeclaredService } from "../service-types.ts";
import { type ServiceSettings, settingsOf } from "./service-descriptor.ts";
import { parseJsonPath } from "./service-json-path.ts";
import { pagingVariables, type ServiceVariable, templateSettings, variablesIn } from "./service-template.ts";

const restOnly = ["httpMethod", "requestFormat", "responseFormat", "requestTemplate", "xmlTag"] as const;
const soapOnly = ["useFlatFields", "headerData"] as const;
export const pathSettings = [
  "recordXPath",
  "totalRowsXPath",
  "nextPageXPath",
  "errorXPath",
  "fieldErrorsXPath",
] as const;

/** An operation that calls the service, with the place where each of its settings was declared. */
interface Call {
  readonly type: OperationType;
  readonly settings: ServiceSettings;
  at(setting: keyof ServiceSettings): Place;
}

export function checkRest(service: DeclaredService): void {
  const { source, bindings, fields } = service;
  const reason = 'is for the serverType "soap".';
  refuse(source, [...soapOnly, "wsdl", "wsdlPort", "wsdlLocations"], reason);
  for (const binding of bindings) refuse(binding, [...soapOnly, "wsOperation"], reason);
  for (const { type, settings, at } of checkCalls(service, source.value.dataURL !== undefined)) {
    if (settings.dataURL === undefined) at("dataURL").report("is missing, here and on the source.");
    if (settings.auth?.type === "wsSecurity") at("auth").report(`has the type wsSecurity, which ${reason}`);
    if (settings.requestTemplate !== undefined && (settings.httpMethod ?? (type === "fetch" && "GET")) === "GET") {
      at("requestTemplate").report("needs an httpMethod other than GET, which has no body.");
    }
    if (settings.responseFormat === "xml") continue;
    for (const name of ["recordName", "xmlNamespaces"] as const) {
      if (settings[name]) at(name).report('needs the responseFormat "xml".');
    }
    for (const name of pathSettings) parsed(at(name), () => parseJsonPath(settings[name] ?? ""));
    for (const field of fields) parsed(field.at("valueXPath"), () => parseJsonPath(field.value.valueXPath ?? ""));
  }
}

export function checkSoap(service: DeclaredService): void {
  const { source, bindings } = service;
  const declarations: Declared<ServiceSettings>[] = [source, ...bindings];
  for (const each of declarations) refuse(each, [...restOnly, "totalRowsHeader"], 'is for the serverType "rest".');
  if (source.value.wsdl === undefined) source.at("wsdl").report("is missing. Give the path of the WSDL file.");
  else if (/^https?:/i.test(source.value.wsdl)) source.at("wsdl").report("must be a file. Save a copy of the WSDL.");
  for (const binding of bindings.filter(callsService)) {
    if (binding.value.wsOperation === undefined) binding.at("wsOperation").report("is missing.");
  }
  checkCalls(service, false);
}

function callsService({ value }: Declared<OperationBindingDescriptor>): boolean {
  return value.operationType !== "validate" && (!value.handler || value.wsOperation !== undefined || !!value.dataURL);
}

function checkCalls({ source, bindings, fields }: DeclaredService, hasDefaultFetch: boolean): Call[] {
  const calls = bindings.filter(callsService).map(
    (binding): Call => ({
      type: binding.value.operationType,
      settings: settingsOf(source.value, binding.value),
      at: (name) => (name in source.value && !(name in binding.value) ? source : binding).at(name),
    }),
  );
  const isBound = bindings.some(({ value }) => value.operationType === "fetch" && !value.operationId);
  if (hasDefaultFetch && !isBound) calls.push({ type: "fetch", settings: source.value, at: (name) => source.at(name) });

  const names = fields.map(({ value }) => value.name);
  for (const call of calls) checkCall(call, names);
  for (const field of fields) {
    if (hasNestedPath(field.value.fields)) field.at("fields").report("has a valueXPath, which a nested field cannot.");
  }
  return calls;
}

function checkCall({ type, settings, at }: Call, fields: readonly string[]): void {
  const checkField = (name: string, place: Place): void => {
    if (!fields.includes(name)) place.reportUnknown(name, "a field", fields);
  };
  const used = new Set<ServiceVariable["kind"]>();
  for (const name of templateSettings) {
    for (const variable of parsed(at(name), () => variablesIn(settings[name])) ?? []) {
      used.add(variable.kind);
      // The arguments of a custom operation need not be fields.
      if ("field" in variable && variable.field && type !== "custom") checkField(variable.field, at(name));
      if (name === "auth" && variable.kind !== "env") at(name).report("can use no variable but $env.");
      if (variable.kind === "criteria" && /Null$/.test(variable.operator)) {
        at(name).report(`uses the operator ${variable.operator}, which has no value to send.`);
      }
    }
  }
  for (const name of namesIn(settings.inputFields)) checkField(name, at("inputFields"));
  for (const name of Object.keys(settings.headers ?? {})) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) at("headers").report(`has "${name}", which cannot name a header.`);
  }
  if (settings.recordName && settings.recordXPath) at("recordName").report("cannot be combined with recordXPath.");
  if (settings.dataURL && !/^(https?:\/\/[^/?$]*([/?]|$|\$\{?env\.)|\$\{?env\.)/i.test(settings.dataURL)) {
    at("dataURL").report("must start with http:// or https:// and a host, in which only $env can be used.");
  }
  if (type !== "fetch") return;
  if (used.has("pageToken") !== (settings.nextPageXPath !== undefined)) {
    at("nextPageXPath").report("and the variable $pageToken need each other.");
  }
  const positions = (["startRow", "pageNumber", "pageToken"] as const).filter((kind) => used.has(kind));
  if (positions.length !== 1 && (settings.pageSize || pagingVariables.some((kind) => used.has(kind)))) {
    at("params").report("must use just one of $startRow, $pageNumber and $pageToken, for paging to work.");
  }
}

function hasNestedPath(fields: readonly FieldDescriptor[] = []): boolean {
  return fields.some((field) => field.valueXPath !== undefined || hasNestedPath(field.fields));
}

function parsed<T>(place: Place, parse: () => T): T | undefined {
  try {
    return parse();
  } catch (error) {
    if (error instanceof SyntaxError) return place.report(error.message);
    throw error;
  }
}
