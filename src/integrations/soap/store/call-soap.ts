import type { Element } from "slimdom";
import { invalidRequest, serviceError } from "../../../model/errors.ts";
import type { DSRecord, Value } from "../../../model/values/value.ts";
import { fillHeaders } from "../../service/credentials.ts";
import { fillUrl } from "../../service/fill-url.ts";
import type { ReplyNode } from "../../service/reply-node.ts";
import { reportedError } from "../../service/reported-error.ts";
import { type HttpReply, sendRequest } from "../../service/send-request.ts";
import type { ServiceCall, ServiceReply } from "../../service/service-call.ts";
import { forXPath, xmlNode } from "../../service/xml-node.ts";
import { charsetOf } from "../../xml/decode-xml.ts";
import { attribute, childNamed, childrenNamed, isNil } from "../../xml/elements.ts";
import { soapVersionOf } from "../../xml/namespaces.ts";
import { parseXmlDom } from "../../xml/parse-xml.ts";
import { readPlainXml } from "../../xml/plain-xml.ts";
import { readValue } from "../../xml/schema/read-value.ts";
import type { ComplexType, Member } from "../../xml/schema/schema-type.ts";
import { XmlError } from "../../xml/xml-error.ts";
import type { Message, WsdlOperation } from "./read-wsdl.ts";
import { hasName, pathToRecords } from "./record-members.ts";
import { writeRequest } from "./write-request.ts";

export interface SoapReply extends ServiceReply {
  /** The whole output message. */
  readonly message?: ReplyNode;
}

/** The address of an operation, as a template. */
export function addressOf({ address }: WsdlOperation, dataURL: string | undefined): string {
  return dataURL ?? address?.replaceAll("$", "$$$$") ?? "";
}

export async function callSoap(operation: WsdlOperation, input: DSRecord, call: ServiceCall): Promise<SoapReply> {
  const { headers, body } = await writeRequest(operation, input, call).catch((error) => {
    throw error instanceof XmlError ? invalidRequest(`${operation.name} cannot be called: ${error.message}.`) : error;
  });
  const url = fillUrl(addressOf(operation, call.settings.dataURL), call);
  const reply = await sendRequest({ url, method: "POST", headers: fillHeaders(call, headers), body }, call);
  try {
    return readReply(reply, operation, call);
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    const unreadable = serviceError(`${call.label} sent a reply that cannot be read: ${error.message}.`);
    throw reportedError({ ...call, type: "fetch" }, reply.status, undefined) ?? unreadable;
  }
}

function readReply(reply: HttpReply, { output }: WsdlOperation, call: ServiceCall): SoapReply {
  const { xmlNamespaces } = call.settings;
  const nothing = { records: [], headers: reply.headers, bytes: reply.body.length };
  if (!output && reply.status < 300 && reply.body.length === 0) return nothing;

  const envelope = forXPath(parseEnvelope(reply), xmlNamespaces);
  const body = childNamed(envelope, "Body") as Element;
  const members = new Map<Element, Member>();
  const read = (element: Element): Value => {
    const type = members.get(element)?.type;
    return type ? readValue(element, type) : readPlainXml(element);
  };
  const root = xmlNode(envelope, { xmlNamespaces, read });
  const error = reportedError(call, reply.status, root, faultOf(body));
  if (error) throw error;
  if (!output) return nothing;

  const top = messageElement(body, output);
  noteMembers(top, output.type, members);
  const nodeOf = (element: Element): ReplyNode => {
    const node = xmlNode(element, { xmlNamespaces, read });
    if (element === top) return { ...node, value: () => readValue(top, output.type) };
    const member = members.get(element);
    // A record of one plain value has a field of the element's name.
    const isPlain = member?.type.kind === "simple" && member.type.fieldType !== "json";
    return isPlain ? { ...node, value: () => ({ [member.field]: node.value() }) } : node;
  };
  const { recordXPath, recordName } = call.settings;
  const elements = recordXPath ? [] : recordElements(top, output, recordName, members);
  const records = recordXPath ? root.select(recordXPath) : elements.filter((it) => !isNil(it)).map(nodeOf);
  if (output.wrapper) members.set(top, output.wrapper);
  return { ...nothing, root, records, message: nodeOf(top) };
}

function parseEnvelope({ body, headers }: HttpReply): Element {
  const contentType = headers.get("content-type");
  if (contentType?.startsWith("multipart/")) throw new XmlError("attachments are not supported");
  const envelope = parseXmlDom(body, charsetOf(contentType));
  if (soapVersionOf(envelope.namespaceURI, "envelope") && childNamed(envelope, "Body")) return envelope;
  throw new XmlError("it is not a SOAP envelope");
}

function faultOf(body: Element): string | undefined {
  const fault = childNamed(body, "Fault");
  const reason = childNamed(fault, "faultstring") ?? childNamed(childNamed(fault, "Reason"), "Text");
  return fault && (reason?.textContent?.trim() || "The service sent a fault with no message.");
}

/** The element whose children are the members of the message. */
function messageElement(body: Element, { wrapper, isRpc, isEncoded }: Message): Element {
  const isShared = (element: Element): boolean =>
    attribute(element, "href")?.startsWith("#") || element.hasAttribute("ref") || element.children.some(isShared);
  if (isEncoded && isShared(body)) throw new XmlError("values that refer to others are not supported");
  if (!wrapper) return body;
  // In the RPC style, the wrapper's name is only a convention.
  const top = isRpc ? body.firstElementChild : childNamed(body, wrapper.name);
  if (!top) throw new XmlError(`it has no <${wrapper.name}>`);
  return top;
}

function noteMembers(parent: Element, type: ComplexType, members: Map<Element, Member>): void {
  const declared = type.content().members;
  for (const child of parent.children) {
    const member = declared.find(({ form, name }) => form === "element" && name === child.localName);
    if (member) members.set(child, member);
    if (member?.type.kind === "complex") noteMembers(child, member.type, members);
  }
}

function recordElements(
  top: Element,
  output: Message,
  name: string | undefined,
  members: Map<Element, Member>,
): Element[] {
  if (name === undefined) {
    const down = (parents: Element[], member: Member): Element[] =>
      parents.flatMap((it) => childrenNamed(it, member.name));
    return pathToRecords(output.type).reduce(down, [top]);
  }
  const outermost = (element: Element): Element[] => {
    const member = element === top ? output.wrapper : members.get(element);
    return member && hasName(member, name) ? [element] : element.children.flatMap(outermost);
  };
  return outermost(top);
}
