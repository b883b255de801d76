import { invalidRequest } from "../../../../model/errors.ts";
import { maxNesting, nestsTooDeep } from "../../../../model/values/nests-too-deep.ts";
import { type DSRecord, isList, isRecord, type Value } from "../../../../model/values/value.ts";
import { charsetOf, decodeXml } from "../../../xml/decode-xml.ts";
import { parseXml, type XmlElement } from "../../../xml/parse-xml.ts";
import { XmlError } from "../../../xml/xml-error.ts";
import type { ReplyFormat, RestCall, RestMessage } from "../rest-call.ts";
import { paramsRecord, unflatten } from "./read-params.ts";

export interface HttpRequest {
  readonly query: URLSearchParams;
  readonly contentType: string;
  readonly body: Uint8Array;
}

/** The client's `isc_dataFormat`, else the format that it wrote in. This never fails, so any request gets a reply. */
export function replyFormat(request: HttpRequest): ReplyFormat {
  const form = isForm(request) ? new URLSearchParams(new TextDecoder().decode(request.body)) : undefined;
  const named = request.query.get("isc_dataFormat") ?? form?.get("isc_dataFormat");
  return (named ? named === "xml" : /xml/i.test(request.contentType)) ? "xml" : "json";
}

/** Takes a request apart, whichever `dataProtocol` it came by. Throws a `RequestError` if it cannot. */
export function readCall(request: HttpRequest): RestCall {
  const { query, body, contentType } = request;
  if (body.length === 0) return single(paramsMessage(query));
  if (/^multipart\//i.test(contentType)) throw invalidRequest("Files cannot be uploaded here. Send base64 text.");
  try {
    const text = decodeXml(body, charsetOf(contentType));
    // The type cannot be trusted: with its default settings, an XML source sends a queue as JSON and calls it XML.
    const first = text.trimStart().charAt(0);
    if (first === "<") return xmlCall(parseXml(text));
    if (first === "{" || !isForm(request)) return jsonCall(parseJson(text));
    return single(paramsMessage([...query, ...new URLSearchParams(text)]));
  } catch (error) {
    if (error instanceof XmlError) throw invalidRequest(`The request cannot be read: ${error.message}`);
    throw error;
  }
}

function isForm({ contentType }: HttpRequest): boolean {
  return /^application\/x-www-form-urlencoded/i.test(contentType);
}

function single(message: RestMessage): RestCall {
  return { messages: [message], isQueue: false };
}

function queue(messages: readonly RestMessage[]): RestCall {
  if (messages.length === 0) throw invalidRequest("The transaction has no operations.");
  return { messages, isQueue: true };
}

function paramsMessage(params: Iterable<[string, string]>): RestMessage {
  return { properties: unflatten(paramsRecord(params)), encoding: "params" };
}

function parseJson(text: string): Value {
  try {
    return JSON.parse(text);
  } catch (error) {
    throw invalidRequest(`The request cannot be read as JSON: ${(error as Error).message}`);
  }
}

function jsonCall(body: Value): RestCall {
  if (nestsTooDeep(body)) throw invalidRequest(`The request nests more than ${maxNesting} levels deep.`);
  const transaction = isRecord(body) ? body.transaction : undefined;
  if (transaction === undefined) return single(jsonMessage(body));
  const operations = isRecord(transaction) ? transaction.operations : undefined;
  return queue(isList(operations) ? operations.map(jsonMessage) : []);
}

/** Requests that would each have been sent as parameters keep that flat shape in a queue. */
function jsonMessage(value: Value): RestMessage {
  if (!isRecord(value)) throw invalidRequest("A request must be a JSON object.");
  const properties: DSRecord = "isc_dataFormat" in value ? unflatten(value) : value;
  return { properties, encoding: "json" };
}

function xmlCall(root: XmlElement): RestCall {
  if (root.name !== "transaction") return single(xmlMessage(root));
  const lists = root.children.filter(({ name }) => name === "operations");
  return queue(lists.flatMap(({ children }) => children.map(xmlMessage)));
}

function xmlMessage(element: XmlElement): RestMessage {
  if (element.name !== "request") throw invalidRequest(`Expected <request>, and found <${element.name}>.`);
  return { properties: xmlRecord(element), encoding: "xml" };
}

/** An element's children by name. A repeated name is a list. */
function xmlRecord({ children, attributes }: XmlElement): DSRecord {
  const entries = children.map((child): [string, Value] => [child.name, xmlValue(child)]);
  const kind = attributes.get("constructor");
  return paramsRecord(kind ? [...entries, ["_constructor", kind]] : entries);
}

function xmlValue(element: XmlElement): Value {
  const { name, children, attributes, text } = element;
  if (attributes.get("xsi:nil") === "true") return null;
  if (children.length === 0) return text;
  const isCriteriaList = name === "criteria" && children.every((child) => child.name === "criterion");
  const isValueList = children.every((child) => child.name === "elem");
  return isCriteriaList || isValueList ? children.map(xmlValue) : xmlRecord(element);
}
