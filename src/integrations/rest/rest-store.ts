import type { DataSource } from "../../model/catalog/catalog.ts";
import type { CustomStore } from "../../model/custom-store.ts";
import { invalidRequest, serviceError } from "../../model/errors.ts";
import type { OperationType } from "../../model/request.ts";
import type { Value } from "../../model/values/value.ts";
import { environmentProblems, operationSettings, pathsOf, refuseSource } from "../service/check-service.ts";
import { fillHeaders } from "../service/credentials.ts";
import { fillTemplate } from "../service/fill-template.ts";
import { fillUrl } from "../service/fill-url.ts";
import { sendRequest } from "../service/send-request.ts";
import type { ServiceCall, ServiceReply } from "../service/service-call.ts";
import { serviceStore } from "../service/service-store.ts";
import { XmlError } from "../xml/xml-error.ts";
import { readReply, statusSuffices } from "./read-reply.ts";
import { requestBody, toParams } from "./request-body.ts";

const methods: Partial<Record<OperationType, string>> = { fetch: "GET", update: "PUT", remove: "DELETE" };

export async function createRestStore(source: DataSource): Promise<CustomStore> {
  const problems: string[] = [];
  for (const settings of operationSettings(source)) {
    problems.push(...environmentProblems(settings));
    if (settings.responseFormat !== "xml") continue;
    const { xpathProblems } = await import("../service/xml-node.ts");
    problems.push(...xpathProblems(pathsOf(settings, source), settings.xmlNamespaces));
  }
  refuseSource(source, problems);
  return serviceStore(source, { call: (call) => callRest(call, source) });
}

async function callRest(call: ServiceCall, source: DataSource): Promise<ServiceReply> {
  const { dataURL, params = {}, httpMethod, responseFormat = "json" } = call.settings;
  if (dataURL === undefined) throw serviceError(`${call.label} has no dataURL for this operation.`);
  const method = httpMethod ?? methods[call.type] ?? "POST";
  const url = fillUrl(dataURL, call);
  const query = String(toParams(fillTemplate(params, call) as Value));
  if (query) url.search += (url.search && "&") + query;
  const body = await requestBody(call, method, source).catch((error) => {
    throw error instanceof XmlError ? invalidRequest(`The values cannot be sent: ${error.message}.`) : error;
  });
  const accept = `application/${responseFormat}`;
  const headers = fillHeaders(call, { accept, ...(body && { "content-type": body.contentType }) });

  return readReply(
    await sendRequest({ url, method, headers, body: body?.text, statusSuffices: statusSuffices(call) }, call),
    call,
  );
}
