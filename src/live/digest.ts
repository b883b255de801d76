import { createHash } from "node:crypto";

/** A hash of some JSON, as 22 characters that are safe in a URL. */
export function digest(...parts: readonly unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64url").slice(0, 22);
}
