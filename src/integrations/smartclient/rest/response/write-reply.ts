import type { ReplyFormat } from "../rest-call.ts";
import type { ClientResponse } from "./client-response.ts";
import { writeXml } from "./write-xml.ts";

export interface Reply {
  readonly contentType: string;
  readonly body: string;
}

export interface ReplyStyle {
  readonly format: ReplyFormat;
  readonly bareJson: boolean;
}

const jsonPrefix = `<SCRIPT>//'"]]>>isc_JSONResponseStart>>`;
const jsonSuffix = "//isc_JSONResponseEnd";
const plainText = "text/plain; charset=utf-8";

/** Anywhere in a reply, this makes the client hold the request and call `RPCManager.loginRequired`. */
export const loginMarker = `<SCRIPT>//'"]]>>isc_loginRequired`;
export const loginReply: Reply = { contentType: plainText, body: loginMarker };

export function writeReply(responses: readonly ClientResponse[], isQueue: boolean, style: ReplyStyle): Reply {
  if (style.format === "xml") return { contentType: "text/xml; charset=utf-8", body: writeXml(responses, isQueue) };
  const wrapped = responses.map((response) => ({ response }));
  const json = scriptSafeJson(isQueue ? wrapped : wrapped[0]);
  if (style.bareJson) return { contentType: "application/json", body: json };
  return { contentType: plainText, body: jsonPrefix + json + jsonSuffix };
}

/** JSON that is safe to evaluate, and in which no value can pass for markup or for one of the client's markers. */
export function scriptSafeJson(value: unknown): string {
  const spell = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return JSON.stringify(value).replace(/[<>\u2028\u2029]/g, spell);
}
