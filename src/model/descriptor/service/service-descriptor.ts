import type { Value } from "../../values/value.ts";
import type { NameList } from "../data-source-descriptor.ts";

type Texts = { readonly [name: string]: string };
type Values = { readonly [name: string]: Value };

/** `wsSecurity` is for SOAP: a user name token, with the password as text or as a digest. */
export type ServiceAuth =
  | { readonly type: "basic"; readonly username: string; readonly password: string }
  | { readonly type: "bearerToken"; readonly authToken: string }
  | { readonly type: "wsSecurity"; readonly username: string; readonly password: string; readonly digest?: boolean };

/**
 * How an outside service is called. A binding's settings replace its source's, except that `headers` and `headerData`
 * add to them. What is sent may use variables, such as `$criteria.name`, `$values.id` and `$env.API_TOKEN`.
 */
export interface ServiceSettings {
  /** For SOAP, the default is the address in the WSDL. */
  readonly dataURL?: string;
  readonly headers?: Texts;
  /** For REST, the query. For SOAP, parts of the input message. One whose variable has no value is left out. */
  readonly params?: Values;
  readonly auth?: ServiceAuth;
  /** For each call, with its reply. The default is 30 seconds. */
  readonly timeoutMs?: number;
  /** For all the pages of one request together. The default is 10 MiB. */
  readonly maxResponseBytes?: number;
  /** Fields that are inputs to the service, such as a search term. Records are not checked against them. */
  readonly inputFields?: NameList;

  /** Where the records are in a reply. */
  readonly recordXPath?: string;
  /** The name of the records' element, or for SOAP of their type. */
  readonly recordName?: string;
  /** Prefixes for XPath. Without any, names match in every namespace. */
  readonly xmlNamespaces?: Texts;
  /** Where a reply says how many records match. */
  readonly totalRowsXPath?: string;
  /** Where a reply has the `$pageToken` of the next page. */
  readonly nextPageXPath?: string;
  /** The most records that a call asks for. The default is 100. */
  readonly pageSize?: number;
  /** Where a reply has an error's message. A reply that has one is a failure, whatever its status. */
  readonly errorXPath?: string;
  /** Where a reply has messages by field. */
  readonly fieldErrorsXPath?: string;

  /** REST. The default is GET for a fetch, PUT for an update, DELETE for a remove, and otherwise POST. */
  readonly httpMethod?: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** REST. `params` is a posted form. The default is the `responseFormat`. */
  readonly requestFormat?: "json" | "xml" | "params";
  /** REST. The default is `json`. */
  readonly responseFormat?: "json" | "xml";
  /** REST. The body, where that is not just the record. `"$values"` stands for the record. */
  readonly requestTemplate?: Value;
  /** REST. The root element of a body in XML. The default is the source's id. */
  readonly xmlTag?: string;
  /** REST. The header in which a reply says how many records match. */
  readonly totalRowsHeader?: string;

  /** SOAP. Values go to the first element or attribute of their name, however deep it is in the input message. */
  readonly useFlatFields?: boolean;
  /** SOAP. The value of each header, by the name of its part or of its element. */
  readonly headerData?: Values;
}

export interface ServiceSourceDescriptor extends ServiceSettings {
  /** SOAP. The WSDL file, from the project's folder. */
  readonly wsdl?: string;
  /** SOAP. The port to use where several have an operation. The default is the first. */
  readonly wsdlPort?: string;
  /** SOAP. For each address that the WSDL imports, the file to read in its place. */
  readonly wsdlLocations?: Texts;
}

export interface ServiceBindingDescriptor extends ServiceSettings {
  /** SOAP. The operation to call. */
  readonly wsOperation?: string;
}

export interface ServiceFieldDescriptor {
  /** Where the value is in a service's record. The default is the field's name. */
  readonly valueXPath?: string;
}

/** The settings of one operation. */
export function settingsOf(source: ServiceSettings, binding: ServiceBindingDescriptor): ServiceBindingDescriptor {
  return {
    ...source,
    ...Object.fromEntries(Object.entries(binding).filter(([, value]) => value !== undefined)),
    headers: { ...source.headers, ...binding.headers },
    headerData: { ...source.headerData, ...binding.headerData },
  };
}
