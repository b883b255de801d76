import { SetupError } from "../../../model/errors.ts";
import { isLibpqOption } from "./libpq-options.ts";

/** The user and password end at the last `@` before the path. A password may hold a `?` that starts no query. */
const urlPattern = /^postgres(?:ql)?:\/\/(?:([^/?]*|[^/?]*:[^/?]*\?[^/=]*)@)?([^/?]*)(?:\/([^?#]*))?(?:\?([^#]*))?/;

/** Reads a database URL into parameters, under libpq's names. `URL` cannot: it knows no lists of hosts. */
export function parseUrl(url: string): Map<string, string> {
  const match = urlPattern.exec(url.trimEnd());
  if (!match) throw new SetupError("The database URL must look like postgres://user:password@host:5432/database");
  const [, credentials = "", servers = "", dbname = "", query = ""] = match;
  const [user = "", password = ""] = splitAt(":", credentials);
  const addresses = servers.split(",").map(splitAddress);
  const list = (items: string[]): string => (items.some(Boolean) ? items.join(",") : "");
  const host = list(addresses.map((address) => address.host));
  const port = list(addresses.map((address) => address.port));

  const parts = { user, password, host, port, dbname };
  const parameters = new Map<string, string>();
  for (const [name, value] of Object.entries(parts)) if (value) parameters.set(name, decode(value));
  for (const pair of query.split("&").filter(Boolean)) {
    const [key = "", value = ""] = splitAt("=", pair);
    const name = decode(key);
    if (value === "" && Object.hasOwn(parts, name)) continue;
    parameters.set(name, decode(isPlusASpace(name, value) ? value.replaceAll("+", " ") : value));
  }
  return parameters;
}

/** Splits `host:port` and `[::1]:port`. */
export function splitAddress(address: string): { host: string; port: string } {
  const [, host = address, port = ""] = /^\[(.*)\](?::(.*))?$/.exec(address) ?? /^([^:]*):([^:]*)$/.exec(address) ?? [];
  return { host, port };
}

/** To libpq a plus is a plus. But `URLSearchParams` writes one for each space, which settings are apt to have. */
function isPlusASpace(name: string, value: string): boolean {
  return !isLibpqOption(name) || (name === "options" && !/%20| /.test(value));
}

function splitAt(separator: string, text: string): string[] {
  const at = text.indexOf(separator);
  return at < 0 ? [text] : [text.slice(0, at), text.slice(at + 1)];
}

/** A password with a bare `%` is taken as it stands. */
function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
