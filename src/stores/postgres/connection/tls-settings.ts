import { existsSync, readdirSync, readFileSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import {
  type ConnectionOptions,
  checkServerIdentity,
  createSecureContext,
  type PeerCertificate,
  rootCertificates,
  type SecureContext,
  type SecureContextOptions,
} from "node:tls";
import type { LibpqOptions, OptionName } from "./libpq-options.ts";

export const sslModes = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"] as const;
export type SslMode = (typeof sslModes)[number];

export interface TlsSettings {
  readonly mode: SslMode;
  /** The handshake starts at once, without asking the server first. */
  readonly direct: boolean;
  /** Reads the files anew, so that a renewed certificate needs no restart. */
  optionsFor(host: string): ConnectionOptions;
}

const versions = ["TLSv1", "TLSv1.1", "TLSv1.2", "TLSv1.3"] as const;

/** Where Debian, Red Hat, SUSE, and Alpine and macOS keep the authorities that they trust. */
const systemBundles = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

export function resolveTls(options: LibpqOptions): TlsSettings {
  const direct = options.oneOf("sslnegotiation", ["postgres", "direct"]) === "direct";
  const mode = resolveMode(options, direct);
  const certificateMode = options.oneOf("sslcertmode", ["disable", "allow", "require"]);
  if (certificateMode === "require") {
    throw options.invalid("sslcertmode", "cannot be require: Node does not tell whether a certificate was asked for");
  }
  const minVersion = options.oneOf("ssl_min_protocol_version", versions);
  const maxVersion = options.oneOf("ssl_max_protocol_version", versions);
  const verifies = mode === "verify-ca" || mode === "verify-full";

  /** As in libpq, a file that is missing counts as not given, unless it is `needed`. One that the URL names always is. */
  const find = (name: OptionName, usual: string, needed = false): string | undefined => {
    const given = options.get(name);
    const file = given ?? options.userFile(join(".postgresql", usual), usual);
    if (existsSync(file)) return file;
    if (given && (needed || options.isInUrl(name))) throw options.invalid(name, `names ${file}, which does not exist`);
    return undefined;
  };
  const findFiles = (): Record<"root" | "cert" | "key" | "crl", string | undefined> => {
    const cert = certificateMode === "disable" ? undefined : find("sslcert", "postgresql.crt");
    const key = cert && find("sslkey", "postgresql.key", true);
    const root = options.get("sslrootcert") === "system" ? undefined : find("sslrootcert", "root.crt", verifies);
    return { root, cert, key, crl: find("sslcrl", "root.crl") };
  };
  if (mode !== "disable") findFiles();

  const contextOf = rememberLastContext();
  return {
    mode,
    direct,
    optionsFor(host) {
      const { root, cert, key, crl } = findFiles();
      const isChecked = verifies || root !== undefined;
      // Anyone can get a certificate from a public authority, so there only the name proves anything.
      const checksName = mode === "verify-full" || (verifies && !root);
      const passphrase = options.get("sslpassword");
      return {
        secureContext: contextOf({
          ...(isChecked && { ca: root ? read(root) : systemAuthorities(options), crl: revocationLists(crl, options) }),
          ...(cert && { cert: read(cert), key: read(key ?? cert) }),
          ...(passphrase && { passphrase }),
          ...(minVersion && { minVersion }),
          ...(maxVersion && { maxVersion }),
        }),
        rejectUnauthorized: isChecked,
        checkServerIdentity: (_, certificate) => (checksName ? checkName(host, certificate) : undefined),
        ...(!isIP(host) && options.get("sslsni") !== "0" && { servername: host }),
        ...(direct && { ALPNProtocols: ["postgresql"] }),
      };
    },
  };
}

/** Where libpq refuses a mode as unknown or too weak, the strict one is taken, so that such a URL still starts. */
function resolveMode(options: LibpqOptions, direct: boolean): SslMode {
  const given = options.get("sslmode");
  const hasFiles = (["sslrootcert", "sslcert", "sslkey"] as const).some((name) => options.isInUrl(name));
  const named = given === "false" ? "disable" : (given ?? (hasFiles ? "require" : "prefer"));
  const mode = sslModes.find((known) => known === named) ?? "verify-full";
  const usesSystem = options.get("sslrootcert") === "system" && (mode !== "disable" || options.isInUrl("sslrootcert"));
  if (usesSystem) return "verify-full";
  return direct && (mode === "allow" || mode === "prefer") ? "require" : mode;
}

const read = (file: string): string => readFileSync(file, "utf8");

/** The operating system's, and Node's own. */
function systemAuthorities({ env }: LibpqOptions): string[] {
  const files = [env.SSL_CERT_FILE || systemBundles.find((file) => existsSync(file)), env.NODE_EXTRA_CA_CERTS];
  return [...rootCertificates, ...files.flatMap((file) => (file && existsSync(file) ? read(file) : []))];
}

/** Node reads only the first list of a file, so each is given on its own. */
function revocationLists(file: string | undefined, options: LibpqOptions): string[] {
  const folder = options.get("sslcrldir");
  const inFolder = folder
    ? readdirSync(folder).flatMap((name) => (/\.r\d+$/.test(name) ? join(folder, name) : []))
    : [];
  if (folder && !file && inFolder.length === 0) {
    throw options.invalid("sslcrldir", `names ${folder}, which has no lists. Prepare it with openssl rehash`);
  }
  return [...(file ? [file] : []), ...inFolder].flatMap((path) =>
    read(path).split(/(?<=-----END X509 CRL-----)(?=[\s\S]*-----BEGIN)/),
  );
}

/** Unlike Node, libpq also finds an IP address among the DNS names, and in the common name if no address is listed. */
function checkName(host: string, certificate: PeerCertificate): Error | undefined {
  const names = certificate.subjectaltname?.split(", ") ?? [];
  const listsAddresses = names.some((name) => name.startsWith("IP Address:"));
  const isNamed = names.includes(`DNS:${host}`) || (!listsAddresses && certificate.subject?.CN === host);
  return isIP(host) && isNamed ? undefined : checkServerIdentity(host, certificate);
}

/** Parsing the system's authorities takes tens of milliseconds, which is too long for each connection. */
function rememberLastContext(): (options: SecureContextOptions) => SecureContext {
  let last: { key: string; context: SecureContext } | undefined;
  return (options) => {
    const key = JSON.stringify(options);
    if (last?.key !== key) last = { key, context: createSecureContext(options) };
    return last.context;
  };
}
