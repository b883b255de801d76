import { serviceNamespace, soapOperations } from "../../../integrations/soap/service/operations.ts";
import { namespaces, soapNamespaces } from "../../../integrations/xml/namespaces.ts";
import { escapeXml } from "../../../integrations/xml/write-element.ts";
import type { NodeRequest, RouteCall } from "../../feature.ts";
import { sendReply } from "../../http/send-reply.ts";

export function serveWsdl({ request, response }: RouteCall): Promise<void> {
  return sendReply(request, response, "text/xml; charset=utf-8", new TextEncoder().encode(wsdl(addressOf(request))));
}

/** The address by which the caller came. The server has admitted its host already. */
function addressOf(request: NodeRequest): string {
  const { headers, socket } = request;
  const isSecure = "encrypted" in socket || headers["x-forwarded-proto"] === "https";
  // An app that mounts the server under a prefix keeps the whole path there.
  const path = ("originalUrl" in request ? String(request.originalUrl) : (request.url ?? "")).split("?")[0];
  return `${isSecure ? "https" : "http"}://${headers[":authority"] ?? headers.host}${path}`;
}

const each = (write: (name: string) => string): string => soapOperations.map(write).join("");

const types = `
      <xs:complexType name="Record">
        <xs:annotation>
          <xs:documentation>An element for each field, repeated for a list.</xs:documentation>
        </xs:annotation>
        <xs:sequence><xs:any processContents="lax" minOccurs="0" maxOccurs="unbounded"/></xs:sequence>
      </xs:complexType>
      <xs:complexType name="DSRequest">
        <xs:all>
          <xs:element name="dataSource" type="xs:string"/>
          <xs:element name="operationType" type="xs:string" minOccurs="0"/>
          <xs:element name="operationId" type="xs:string" minOccurs="0"/>
          <xs:element name="componentId" type="xs:string" minOccurs="0"/>
          <xs:element name="startRow" type="xs:int" minOccurs="0"/>
          <xs:element name="endRow" type="xs:int" minOccurs="0"/>
          <xs:element name="sortBy" type="xs:string" minOccurs="0"/>
          <xs:element name="textMatchStyle" type="xs:string" minOccurs="0"/>
          <xs:element name="data" type="tns:Record" minOccurs="0"/>
          <xs:element name="oldValues" type="tns:Record" minOccurs="0"/>
        </xs:all>
      </xs:complexType>
      <xs:complexType name="Records">
        <xs:sequence><xs:element name="record" type="tns:Record" minOccurs="0" maxOccurs="unbounded"/></xs:sequence>
      </xs:complexType>
      <xs:complexType name="FieldError">
        <xs:sequence>
          <xs:element name="fieldName" type="xs:string"/>
          <xs:element name="errorMessage" type="xs:string"/>
        </xs:sequence>
      </xs:complexType>
      <xs:complexType name="FieldErrors">
        <xs:sequence><xs:element name="error" type="tns:FieldError" maxOccurs="unbounded"/></xs:sequence>
      </xs:complexType>
      <xs:complexType name="DSResponse">
        <xs:sequence>
          <xs:element name="status" type="xs:string"/>
          <xs:element name="message" type="xs:string" minOccurs="0"/>
          <xs:element name="startRow" type="xs:int" minOccurs="0"/>
          <xs:element name="endRow" type="xs:int" minOccurs="0"/>
          <xs:element name="totalRows" type="xs:int" minOccurs="0"/>
          <xs:element name="affectedRows" type="xs:int" minOccurs="0"/>
          <xs:element name="invalidateCache" type="xs:boolean" minOccurs="0"/>
          <xs:element name="data" type="tns:Records"/>
          <xs:element name="errors" type="tns:FieldErrors" minOccurs="0"/>
        </xs:sequence>
      </xs:complexType>`;

const wrapper = (name: string, child: string, type: string): string => `
      <xs:element name="${name}">
        <xs:complexType><xs:sequence><xs:element name="${child}" type="tns:${type}"/></xs:sequence></xs:complexType>
      </xs:element>`;

const elements = (name: string): string =>
  wrapper(name, "request", "DSRequest") + wrapper(`${name}Response`, "response", "DSResponse");

const messages = (name: string): string => `
  <message name="${name}"><part name="parameters" element="tns:${name}"/></message>
  <message name="${name}Response"><part name="parameters" element="tns:${name}Response"/></message>`;

const abstract = (name: string): string => `
    <operation name="${name}"><input message="tns:${name}"/><output message="tns:${name}Response"/></operation>`;

const bound = (name: string): string => `
    <operation name="${name}">
      <soap:operation soapAction="${name}"/>
      <input><soap:body use="literal"/></input>
      <output><soap:body use="literal"/></output>
    </operation>`;

const wsdl = (address: string): string => `<?xml version="1.0" encoding="UTF-8"?>
<definitions name="DataSourceOperations" targetNamespace="${serviceNamespace}" xmlns:tns="${serviceNamespace}"
    xmlns="${namespaces.wsdl}" xmlns:soap="${soapNamespaces["1.1"].binding}" xmlns:xs="${namespaces.schema}">
  <types>
    <xs:schema targetNamespace="${serviceNamespace}">${types}${each(elements)}
    </xs:schema>
  </types>${each(messages)}
  <portType name="Operations">${each(abstract)}
  </portType>
  <binding name="OperationsBinding" type="tns:Operations">
    <soap:binding style="document" transport="http://schemas.xmlsoap.org/soap/http"/>${each(bound)}
  </binding>
  <service name="DataSourceOperations">
    <port name="Operations" binding="tns:OperationsBinding"><soap:address location="${escapeXml(address)}"/></port>
  </service>
</definitions>
`;
