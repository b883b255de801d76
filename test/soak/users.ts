import { SignJWT } from "jose";
import { createClient, fetchSchema } from "../../src/client.ts";
import { problem } from "./report.ts";

export const secret = "a secret for the soak and for nothing else";

export const tokenOf = (id: string, roles: string[] = []) =>
  new SignJWT({ sub: id, roles }).setProtectedHeader({ alg: "HS256" }).sign(Buffer.from(secret));

/** The project's own client, for watches and channels. */
export async function clientOf(user: string, url: string) {
  const options = { url, token: await tokenOf(user) };
  return createClient(await fetchSchema(options), { ...options, retry: { maxDelayMs: 1000 } });
}

/** `refused` is the queue's own answer. With `turned away` the node promises that nothing was saved. */
export type Outcome = "acknowledged" | "refused" | "turned away" | "unknown";

const outcomeOfCode: Record<string, Outcome> = {
  unavailable: "turned away",
  resource_exhausted: "turned away",
  unknown: "unknown",
};

/** Makes one call, with no retry, so that each reply can be held to its word. */
export async function call(url: string, token: string, method: string, message: object) {
  const response = await fetch(`${url}/dsrpc.v1.${method}`, {
    method: "POST",
    headers: { "content-type": "application/json", authorization: `Bearer ${token}` },
    body: JSON.stringify(message),
    signal: AbortSignal.timeout(30_000),
  }).catch(() => undefined);
  const reply = await response?.json().catch(() => undefined);
  const result = (outcome: Outcome, reason: string) => ({ outcome, reason, reply });
  if (!response || !reply) return result("unknown", "no reply");
  if (!response.ok) {
    if (!outcomeOfCode[reply.code]) problem(`A call failed with ${reply.code}`, `${method}: ${reply.message}`);
    return result(outcomeOfCode[reply.code] ?? "unknown", response.headers.get("dsrpc-reason") ?? reply.code);
  }
  const failed = reply.responses?.find(({ reason }) => reason && reason !== "transactionFailed");
  if (!failed) return result("acknowledged", "success");
  if (failed.reason === "internal") problem("A request failed with internal", failed.message);
  return result(failed.reason === "outcomeUnknown" ? "unknown" : "refused", failed.reason);
}
