import { Client, type IHttpClient, WSDL, WSSecurity } from "soap";
import type { DSRecord } from "../../../model/values/value.ts";
import { fillTemplate, fillText } from "../../service/fill-template.ts";
import type { ServiceCall } from "../../service/service-call.ts";
import { namespaces, soapNamespaces } from "../../xml/namespaces.ts";
import type { Member } from "../../xml/schema/schema-type.ts";
import { itemsOf, ValueWriter } from "../../xml/schema/write-value.ts";
import { escapeXml } from "../../xml/write-element.ts";
import type { WsdlOperation } from "./read-wsdl.ts";

export interface SoapRequest {
  readonly body: string;
  readonly headers: Record<string, string>;
}

/**
 * The library is shown this in place of the real WSDL, whose imports it would fetch from the network. It adds the
 * envelope, the action and WS-Security. The content is written from the schema, because the library would let a text
 * that looks like a CDATA section through unescaped.
 */
const outline = (
  soapAction: string,
): string => `<definitions xmlns="${namespaces.wsdl}" xmlns:s="${soapNamespaces["1.1"].binding}"
    xmlns:tns="urn:call" targetNamespace="urn:call">
  <message name="call"/>
  <portType name="call"><operation name="call"><input message="tns:call"/></operation></portType>
  <binding name="call" type="tns:call">
    <s:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>
    <operation name="call"><s:operation soapAction="${escapeXml(soapAction)}"/></operation>
  </binding>
  <service name="service"><port name="port" binding="tns:call"><s:address location="urn:call"/></port></service>
</definitions>`;

export async function writeRequest(operation: WsdlOperation, input: DSRecord, call: ServiceCall): Promise<SoapRequest> {
  const writer = new ValueWriter({ namesTypes: operation.input.isEncoded });
  const content = writeContent(operation, input, writer);
  const wsdl = await new Promise<WSDL>((resolve, reject) => {
    const loading: WSDL = new WSDL(outline(operation.soapAction), "", {});
    loading.onReady((error) => (error ? reject(error) : resolve(loading)));
  });

  return new Promise((resolve) => {
    // The request is sent by the same code as a REST call, with its limits.
    const request = (_url: string, body: string, _done: unknown, headers: SoapRequest["headers"]): void =>
      resolve({ body, headers });
    const httpClient = { request } as unknown as IHttpClient;
    const client = new Client(wsdl, undefined, { httpClient, forceSoap12Headers: operation.version === "1.2" });
    for (const header of writeHeaders(operation, call, writer)) client.addSoapHeader(header);
    const { auth } = call.settings;
    if (auth?.type === "wsSecurity") {
      const [username = "", password = ""] = [auth.username, auth.password].map((text) => fillText(text, call));
      const passwordType = auth.digest ? "PasswordDigest" : "PasswordText";
      client.setSecurity(new WSSecurity(username, password, { passwordType }));
    }
    // With no text at all, the library would write an element of its own.
    client.call({ _xml: content || " " }, () => {});
  });
}

/** A header that is declared for the whole source goes with those operations that take it. */
export function headerNamed({ input }: WsdlOperation, name: string): Member | undefined {
  return input.headers.find((header) => header.field === name || header.name === name);
}

function writeHeaders(operation: WsdlOperation, call: ServiceCall, writer: ValueWriter): string[] {
  const data = fillTemplate(call.settings.headerData ?? {}, call) as DSRecord;
  return Object.entries(data).flatMap(([name, value]) => {
    const header = headerNamed(operation, name);
    return header ? [writer.write(header, value)] : [];
  });
}

function writeContent({ input, version }: WsdlOperation, values: DSRecord, writer: ValueWriter): string {
  const { envelope, encoding } = soapNamespaces[version];
  const style = input.isEncoded ? [[{ name: "encodingStyle", namespace: envelope }, encoding] as const] : [];
  if (input.wrapper) return writer.write(input.wrapper, values, style);
  const parts = input.type.content().members;
  return parts.flatMap((part) => itemsOf(values, part, part.field).map((it) => writer.write(part, it, style))).join("");
}
