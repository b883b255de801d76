import type { Element } from "slimdom";
import { attribute, childNamed, childrenNamed } from "../../xml/elements.ts";
import { namespaces, type SoapVersion, soapVersionOf } from "../../xml/namespaces.ts";
import { anyType } from "../../xml/schema/built-in-types.ts";
import { Documents, type Locations } from "../../xml/schema/documents.ts";
import { documentationOf, Schema } from "../../xml/schema/schema.ts";
import { type ComplexType, type Member, recordOf } from "../../xml/schema/schema-type.ts";

export interface Wsdl {
  readonly schema: Schema;
  /** Those of every SOAP port, in the document's order. */
  readonly operations: readonly WsdlOperation[];
}

export interface WsdlOperation {
  readonly name: string;
  readonly documentation?: string;
  readonly port: string;
  readonly address?: string;
  readonly version: SoapVersion;
  readonly soapAction: string;
  readonly input: Message;
  /** Absent from a one-way operation. */
  readonly output?: Message;
}

export interface Message {
  /** The one element of the body, whose content is `type`. Without one, the members of `type` are the body. */
  readonly wrapper?: Member;
  readonly type: ComplexType;
  readonly isRpc: boolean;
  readonly isEncoded: boolean;
  /** Each has its part's name as its `field`. */
  readonly headers: readonly Member[];
}

/** Reads a WSDL 1.1 file, or an XML Schema file, which has no operations. */
export function readWsdl(path: string, locations?: Locations): Wsdl {
  const documents = new Documents(path, locations);
  const schema = new Schema(documents);
  const ports = documents.all("service").flatMap((service) => childrenNamed(service, "port"));
  const bindingOf = (port: Element): Element | undefined => refer(port, "binding", "binding", documents);
  const served = ports.map(bindingOf);
  const operations = [
    ...ports.flatMap((port, index) => readBinding(served[index], port, schema)),
    ...documents.all("binding").flatMap((it) => (served.includes(it) ? [] : readBinding(it, undefined, schema))),
  ];
  return { schema, operations };
}

function readBinding(binding: Element | undefined, port: Element | undefined, schema: Schema): WsdlOperation[] {
  if (!binding) return [];
  const { documents } = schema;
  const soap = childNamed(binding, "binding");
  const version = soapVersionOf(soap?.namespaceURI ?? null, "binding");
  if (!version || !/http/i.test(attribute(soap, "transport")?.replace(/^https?:/, "") ?? "http")) {
    documents.warn(binding, "only bindings of SOAP over HTTP are supported, so its operations are left out.");
    return [];
  }
  warnOfExtensions(binding, documents);
  const portType = refer(binding, "type", "portType", documents);

  return childrenNamed(binding, "operation").flatMap((bound): WsdlOperation[] => {
    const name = attribute(bound, "name") ?? "";
    const [abstract, overload] = childrenNamed(portType, "operation").filter((it) => attribute(it, "name") === name);
    const first = abstract?.children.find(({ localName }) => localName === "input" || localName === "output");
    if (!abstract || overload || first?.localName !== "input") {
      const reason = overload ? "is overloaded" : abstract ? "is started by the service" : "is not in its portType";
      documents.warn(bound, `the operation ${reason}, so it is left out.`);
      return [];
    }
    const settings = childNamed(bound, "operation");
    const isRpc = (attribute(settings, "style") ?? attribute(soap, "style")) === "rpc";
    const read = (direction: "input" | "output", rpcName: string): Message =>
      readMessage(childNamed(abstract, direction), childNamed(bound, direction) ?? bound, isRpc && rpcName, schema);
    return [
      {
        name,
        documentation: documentationOf(abstract),
        port: attribute(port ?? binding, "name") ?? "",
        address: attribute(childNamed(port, "address"), "location"),
        version,
        soapAction: attribute(settings, "soapAction") ?? "",
        input: read("input", name),
        output: childNamed(abstract, "output") && read("output", `${name}Response`),
      },
    ];
  });
}

function readMessage(abstract: Element | undefined, bound: Element, rpcName: string | false, schema: Schema): Message {
  const { documents } = schema;
  warnOfExtensions(bound, documents);
  const body = childNamed(bound, "body");
  const isEncoded = attribute(body, "use") === "encoded";
  if (isEncoded) documents.warn(documents.root, "of the encoded use, shared values and sent arrays are not supported.");

  const partsOf = (holder?: Element): Element[] =>
    childrenNamed(holder && refer(holder, "message", "message", documents), "part");
  const headerParts = childrenNamed(bound, "header").flatMap((header) =>
    partsOf(header).filter((part) => attribute(part, "name") === attribute(header, "part")),
  );
  const listed = attribute(body, "parts")?.split(/\s+/);
  const members = partsOf(abstract)
    .filter((part) => listed?.includes(attribute(part, "name") ?? "") ?? !headerParts.includes(part))
    .map((part) => readPart(part, schema));
  const headers = headerParts.map((part) => ({ ...readPart(part, schema), field: attribute(part, "name") ?? "" }));
  const common = { isEncoded, headers, isRpc: rpcName !== false };

  const type = recordOf(members);
  if (rpcName !== false) {
    const namespace = attribute(body, "namespace") ?? documents.targetOf(bound);
    return { ...common, type, wrapper: { ...elementNamed(rpcName), namespace, type } };
  }
  const [only, second] = members;
  return only?.type.kind === "complex" && !second ? { ...common, type: only.type, wrapper: only } : { ...common, type };
}

function readPart(part: Element, schema: Schema): Member {
  const element = refer(part, "element", "element", schema.documents);
  if (element) return schema.member(element);
  const type = attribute(part, "type");
  const missing = attribute(part, "element");
  const id = missing === undefined ? undefined : schema.documents.resolve(missing, part);
  const member = elementNamed(id?.name ?? attribute(part, "name") ?? "");
  return { ...member, ...id, type: type === undefined ? anyType : schema.typeNamed(type, part) };
}

function elementNamed(name: string): Omit<Member, "type"> {
  return { form: "element", name, field: name, namespace: "", required: true, repeats: false };
}

function refer(from: Element, attributeName: string, kind: string, documents: Documents): Element | undefined {
  const reference = attribute(from, attributeName);
  return reference === undefined ? undefined : documents.find([kind], reference, from);
}

/** Policies, attachments and the like. */
function warnOfExtensions(parent: Element, documents: Documents): void {
  for (const { namespaceURI, nodeName } of parent.children) {
    const isKnown = namespaceURI === namespaces.wsdl || soapVersionOf(namespaceURI, "binding");
    if (!isKnown) documents.warn(parent, `<${nodeName}> is not supported.`);
  }
}
