import { parseXml, type XmlElement } from "../../src/integrations/xml/parse-xml.ts";
import { post } from "./http.ts";

export const jsonPrefix = `<SCRIPT>//'"]]>>isc_JSONResponseStart>>`;
export const jsonSuffix = "//isc_JSONResponseEnd";
export const loginMarker = `<SCRIPT>//'"]]>>isc_loginRequired`;

/** Sends a request to the SmartClient route, and reads the responses in its reply, be they JSON or XML. */
export async function callRoute(url: string, body: unknown = "", headers: object = {}, method = "POST") {
  const reply = await post(url, body, headers, method);
  const text = String(reply.bytes);
  const responses = responsesIn(text);
  return { ...reply, text, responses, response: responses[0] };
}

function responsesIn(text: string) {
  if (text.startsWith("<response")) {
    const root = parseXml(text);
    return (root.name === "responses" ? root.children : [root]).map((element) => {
      const response = plain(element);
      return { ...response, status: Number(response.status), queueStatus: Number(response.queueStatus) };
    });
  }
  if (!text.startsWith(jsonPrefix) || !text.endsWith(jsonSuffix)) return [];
  return [JSON.parse(text.slice(jsonPrefix.length, -jsonSuffix.length))].flat().map(({ response }) => response);
}

function plain({ children, attributes, text }: XmlElement) {
  if (attributes.has("xsi:nil")) return null;
  if (children.length === 0) return attributes.has("xmlns:xsi") ? [] : text;
  if (children.every(({ name }) => ["record", "value", "response"].includes(name))) return children.map(plain);
  return Object.fromEntries(children.map((child) => [child.name, plain(child)]));
}
