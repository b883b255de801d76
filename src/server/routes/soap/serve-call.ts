import type { ServerResponse } from "node:http";
import { Code, ConnectError } from "@connectrpc/connect";
import type { Element } from "slimdom";
import { serviceNamespace } from "../../../integrations/soap/service/operations.ts";
import { readCall } from "../../../integrations/soap/service/read-call.ts";
import { printable, writeResponse } from "../../../integrations/soap/service/write-response.ts";
import { charsetOf } from "../../../integrations/xml/decode-xml.ts";
import { childNamed, isTrue } from "../../../integrations/xml/elements.ts";
import { namespaces, type SoapVersion, soapNamespaces, soapVersionOf } from "../../../integrations/xml/namespaces.ts";
import { parseXmlDom } from "../../../integrations/xml/parse-xml.ts";
import { escapeXml, writeElement } from "../../../integrations/xml/write-element.ts";
import { XmlError } from "../../../integrations/xml/xml-error.ts";
import type { DSResponse } from "../../../model/response.ts";
import { toConnectError } from "../../connect/to-connect-error.ts";
import type { RouteCall, ServerContext } from "../../feature.ts";
import { readBody } from "../../http/read-body.ts";
import { sendReply } from "../../http/send-reply.ts";
import { markupCost } from "../../traffic/message-cost.ts";

const contentTypes = { "1.1": "text/xml", "1.2": "application/soap+xml" } as const;
const clientFaults = [Code.InvalidArgument, Code.ResourceExhausted, Code.PermissionDenied, Code.Unauthenticated];

/**
 * Runs one operation as the caller. A failed request gets a status, and a call that cannot be read gets a SOAP fault.
 */
export async function serveCall(call: RouteCall, context: ServerContext): Promise<void> {
  const { request, response, signal } = call;
  const contentType = request.headers["content-type"] ?? "";
  const version = contentType.toLowerCase().startsWith(contentTypes["1.2"]) ? "1.2" : "1.1";
  const replyType = `${contentTypes[version]}; charset=utf-8`;
  try {
    const content = await answer(call, version, context);
    await sendReply(request, response, replyType, new TextEncoder().encode(envelope(version, content)));
  } catch (error) {
    const refusal = error instanceof XmlError ? malformed(error) : toConnectError(error, signal, context.log);
    const isClientFault = clientFaults.includes(refusal.code);
    (response as ServerResponse)
      .writeHead(isClientFault && version === "1.2" ? 400 : 500, { "content-type": replyType })
      .end(envelope(version, fault(version, isClientFault, refusal.rawMessage)));
  }
}

async function answer(call: RouteCall, version: SoapVersion, { engine, limits }: ServerContext): Promise<string> {
  const { request, identity, signal } = call;
  const contentType = request.headers["content-type"] ?? "";
  // A form on another site cannot post these types.
  if (!contentType.toLowerCase().startsWith(contentTypes[version])) {
    throw new XmlError(`its Content-Type must be ${Object.values(contentTypes).join(" or ")}`);
  }
  const body = bodyOf(parseXmlDom(await readBody(call, limits, markupCost), charsetOf(contentType)), version);
  const { request: asked, fields } = await readCall(body, engine);
  const [result] = (await engine.execute({ requests: [asked] }, identity.caller, signal)).responses as [DSResponse];

  let content: string;
  try {
    content = writeResponse(result, fields);
  } catch (error) {
    if (!(error instanceof XmlError)) throw error;
    // A write has been saved by now, and must not be reported as failed.
    const status = asked.operationType === "fetch" ? "failure" : result.status;
    const message = `The records cannot be sent: ${error.message}.`;
    content = writeResponse({ status, message, records: [], affectedRows: result.affectedRows }, fields);
  }
  return writeElement(`op:${asked.operationType}Response`, content, [["xmlns:op", serviceNamespace]]);
}

function bodyOf(root: Element, version: SoapVersion): Element {
  if (root.ownerDocument?.doctype) throw new XmlError("SOAP allows no DOCTYPE");
  const body = childNamed(root, "Body");
  if (!body || soapVersionOf(root.namespaceURI, "envelope") !== version) {
    throw new XmlError(`it is not an envelope of SOAP ${version}, as its Content-Type says`);
  }
  const mandatory = childNamed(root, "Header")?.children.find((header) =>
    isTrue(header.getAttributeNS(root.namespaceURI, "mustUnderstand")),
  );
  if (mandatory) throw new XmlError(`the header <${mandatory.localName}> must be understood, and is not`);
  return body;
}

function malformed({ message }: XmlError): ConnectError {
  return new ConnectError(`The call cannot be read: ${message.replace(/[^.?]$/, "$&.")}`, Code.InvalidArgument);
}

function fault(version: SoapVersion, isClientFault: boolean, message: string): string {
  const text = escapeXml(printable(message));
  const parts =
    version === "1.1"
      ? [writeElement("faultcode", isClientFault ? "soap:Client" : "soap:Server"), writeElement("faultstring", text)]
      : [
          writeElement("soap:Code", writeElement("soap:Value", isClientFault ? "soap:Sender" : "soap:Receiver")),
          writeElement("soap:Reason", writeElement("soap:Text", text, [["xml:lang", "en"]])),
        ];
  return writeElement("soap:Fault", parts.join(""));
}

function envelope(version: SoapVersion, content: string): string {
  const root = writeElement("soap:Envelope", writeElement("soap:Body", content), [
    ["xmlns:soap", soapNamespaces[version].envelope],
    ["xmlns:xsi", namespaces.instance],
  ]);
  return `<?xml version="1.0" encoding="UTF-8"?>${root}`;
}
