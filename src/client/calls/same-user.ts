import { base64Decode } from "@bufbuild/protobuf/wire";
import { type DSRecord, sameValue } from "../../model/values/value.ts";

/** Claims that differ between one user's logins. Any other claim may identify the user or the tenant. */
const sessionClaims = /^(exp|iat|nbf|jti|sid|nonce|auth_time|at_hash|session_id|session_state)$/;

/** Whether two tokens are sure to name the same user. Only a JWT can show that. */
export function sameUser(a: unknown, b: unknown): boolean {
  const [first, second] = [identityClaims(a), identityClaims(b)];
  return first?.sub !== undefined && sameValue(first, second);
}

function identityClaims(token: unknown): DSRecord | undefined {
  if (typeof token !== "string") return undefined;
  try {
    const claims: DSRecord = JSON.parse(new TextDecoder().decode(base64Decode(token.split(".")[1] ?? "")));
    return Object.fromEntries(Object.entries(claims).filter(([name]) => !sessionClaims.test(name)));
  } catch {
    return undefined;
  }
}
