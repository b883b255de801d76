import { createHash } from "node:crypto";

/** A short name for some JSON: 128 bits of its hash, in 22 characters that are safe in a URL. */
export function digest(...parts: readonly unknown[]): string {
  return createHash("sha256").update(JSON.stringify(parts)).digest("base64url").slice(0, 22);
}
