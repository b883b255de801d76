import { randomBytes, type ScryptOptions, scrypt, timingSafeEqual } from "node:crypto";
import { ValueError } from "../../model/values/value-error.ts";

/** N = 2^15, r = 8, p = 3: one of OWASP's settings, and the one that needs only 32 MiB for each hash under way. */
const scryptCost = { ln: 15, r: 8, p: 3 };
const scryptFormat = /^\$scrypt\$ln=(\d\d?),r=(\d\d?),p=(\d\d?)\$([\w+/]+)\$([\w+/]{22,})$/;
const bcryptRounds = 11;

/** A salted hash in the usual text form, which carries its own settings. */
export async function hashSecret(secret: string, algorithm: "bcrypt" | "scrypt"): Promise<string> {
  if (algorithm === "bcrypt") {
    const bcrypt = await import("bcryptjs");
    if (bcrypt.truncates(secret)) throw new ValueError("Must be at most 72 bytes long");
    return bcrypt.hash(secret, bcryptRounds);
  }
  const { ln, r, p } = scryptCost;
  const salt = randomBytes(16);
  const key = await derive(secret, salt, 32, { N: 2 ** ln, r, p });
  return `$scrypt$ln=${ln},r=${r},p=${p}$${[salt, key].map((bytes) => bytes.toString("base64").replaceAll("=", "")).join("$")}`;
}

/** Whether `secret` is what a `storeWithHash` field was given. Server code reads the hash by naming it in `outputs`. */
export async function verifySecret(secret: string, hash: string): Promise<boolean> {
  const [, ln, r, p, salt = "", key = ""] = scryptFormat.exec(hash) ?? [];
  if (!ln) {
    const bcrypt = await import("bcryptjs");
    return !bcrypt.truncates(secret) && bcrypt.compare(secret, hash);
  }
  const expected = Buffer.from(key, "base64");
  const cost = { N: 2 ** Number(ln), r: Number(r), p: Number(p) };
  return timingSafeEqual(expected, await derive(secret, Buffer.from(salt, "base64"), expected.length, cost));
}

function derive(secret: string, salt: Buffer, length: number, cost: ScryptOptions): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(secret, salt, length, { ...cost, maxmem: 256 * 1024 * 1024 }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}
