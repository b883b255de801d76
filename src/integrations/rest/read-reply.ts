import { variablesIn } from "../../model/descriptor/service/service-template.ts";
import { serviceError } from "../../model/errors.ts";
import { parseExactJson } from "../../model/values/exact-json.ts";
import { pagingOf } from "../service/fetch-pages.ts";
import { jsonNode, type ReplyNode } from "../service/reply-node.ts";
import { reportedError } from "../service/reported-error.ts";
import type { HttpReply } from "../service/send-request.ts";
import type { ServiceCall, ServiceReply } from "../service/service-call.ts";
import { charsetOf } from "../xml/decode-xml.ts";
import { XmlError } from "../xml/xml-error.ts";

interface Parsed {
  readonly root: ReplyNode;
  /** Undefined when the reply lacks the place where they should be. */
  records(): ReplyNode[] | undefined;
}

/** Finds the records in a REST service's reply, or throws the error that it stands for. */
export async function readReply(reply: HttpReply, call: ServiceCall): Promise<ServiceReply> {
  const { status, headers, body } = reply;
  const isFetch = call.type === "fetch";
  const nothing = { records: [], headers, bytes: body.length };
  if (isFetch && meansNoRecords(reply, call)) return nothing;
  const parse = call.settings.responseFormat === "xml" ? parseXmlReply : parseJsonReply;
  const parsed = body.length === 0 ? "it is empty" : await parse(reply, call);
  const error = reportedError(call, status, typeof parsed === "string" ? undefined : parsed.root);
  if (error) throw error;

  if (call.type === "remove") return nothing;
  if (typeof parsed === "string") {
    if (!isFetch && isBareAcknowledgement(reply, call)) return nothing;
    throw serviceError(`${call.label} sent a reply that cannot be read: ${parsed}.`);
  }
  const records = parsed.records();
  if (isFetch && !records) throw serviceError(`${call.label} sent nothing at ${call.settings.recordXPath}.`);
  // Many services wrap a list, but answer a write with the bare record.
  return { ...nothing, root: parsed.root, records: records ?? [parsed.root] };
}

/** Whether a 2xx status settles a call: its records are not what was asked for, and its body can report no error. */
export function statusSuffices({ type, settings }: ServiceCall): boolean {
  return type !== "fetch" && type !== "custom" && !settings.errorXPath && !settings.fieldErrorsXPath;
}

/** A write's reply such as `Created`. One that starts as JSON and is broken may have held a result or an error. */
function isBareAcknowledgement({ body }: HttpReply, call: ServiceCall): boolean {
  if (body.length === 0 || statusSuffices(call)) return true;
  const onlyReads = call.type === "custom" && call.settings.httpMethod === "GET";
  return !onlyReads && !/^\s*([[{]|<\?xml)/.test(new TextDecoder().decode(body.subarray(0, 100)));
}

/** The ways in which services say that a record is not there, or that a page is past the last. */
function meansNoRecords({ status, body }: HttpReply, call: ServiceCall): boolean {
  if (status === 204) return true;
  const isLaterPage = (call.page?.startRow ?? 0) > 0;
  // A token promises a page. An error there may mean that it has expired, and records would be lost.
  if (call.page?.token !== undefined) return false;
  if (status === 416) return pagingOf(call) === "startRow" || pagingOf(call) === "pageNumber";
  if (status !== 404 && status !== 410) return status === 200 && body.length === 0 && isLaterPage;
  return isLaterPage || variablesIn(call.settings.dataURL?.split("?")[0]).some(({ kind }) => kind === "criteria");
}

function parseJsonReply({ body }: HttpReply, { settings }: ServiceCall): Parsed | string {
  let root: ReplyNode;
  try {
    root = jsonNode(parseExactJson(new TextDecoder("utf-8", { fatal: true }).decode(body)));
  } catch {
    return "it is not JSON";
  }
  const records = (): ReplyNode[] | undefined => {
    const { recordXPath = "" } = settings;
    // A wildcard or a condition may well match nothing. What comes before it must be there.
    if (root.select(recordXPath.replace(/\/?\*.*|\[.*/, "")).length === 0) return undefined;
    return root.select(recordXPath).flatMap((node) => node.items?.() ?? []);
  };
  return { root, records };
}

async function parseXmlReply({ body, headers }: HttpReply, { type, settings }: ServiceCall): Promise<Parsed | string> {
  const [{ parseXmlDom }, { forXPath, xmlNode }] = await Promise.all([
    import("../xml/parse-xml.ts"),
    import("../service/xml-node.ts"),
  ]);
  try {
    const element = parseXmlDom(body, charsetOf(headers.get("content-type")));
    if (element.localName.toLowerCase() === "html") return "it is a web page";
    const { xmlNamespaces, recordName, recordXPath } = settings;
    const root = xmlNode(forXPath(element, xmlNamespaces), { xmlNamespaces });
    const path = recordName ? `//*:${recordName}` : (recordXPath ?? (type === "fetch" ? "*" : "."));
    const records = (): ReplyNode[] | undefined => {
      const found = root.select(path);
      return found.length > 0 || type === "fetch" ? found : undefined;
    };
    return { root, records };
  } catch (error) {
    if (error instanceof XmlError) return error.message;
    throw error;
  }
}
