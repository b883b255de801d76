import type { DataSourceDescriptor } from "../../../model/descriptor/data-source-descriptor.ts";
import type { OperationBindingDescriptor } from "../../../model/descriptor/operation-binding-descriptor.ts";
import type { ServiceSettings, ServiceSourceDescriptor } from "../../../model/descriptor/service-descriptor.ts";
import type { DSRecord } from "../../../model/values/value.ts";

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

/** Reads a WSDL 1.1 file from disk, with what it imports and includes. It throws a `SetupError` if it cannot. */
export async function loadWsdl(path: string | URL, options: WsdlOptions = {}): Promise<WebService> {
  return (await import("./web-service.ts")).createWebService(path, options);
}
