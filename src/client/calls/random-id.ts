/** 128 random bits. `crypto.randomUUID` is missing from pages that are not served securely. */
export function randomId(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (part) => part.toString(36)).join("-");
}
