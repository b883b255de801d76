import { isIP } from "node:net";
import { userInfo } from "node:os";
import { type Environment, isLibpqOption, LibpqOptions } from "./libpq-options.ts";
import { parseUrl, splitAddress } from "./parse-url.ts";
import { resolveTls, type TlsSettings } from "./tls-settings.ts";

export interface Server {
  /** The name that its certificate and the password file know it by, or the folder of its Unix socket. */
  readonly host: string;
  readonly port: number;
  /** What is dialled: `hostaddr`, or else the host. */
  readonly address: string;
  /** Its Unix socket, if it is reached through one. */
  readonly path: string | undefined;
}

const sessionKinds = ["any", "read-write", "read-only", "primary", "standby", "prefer-standby"] as const;

/** All that a database URL and the `PG*` variables say. */
export interface ConnectionSettings {
  /** In the order in which they are tried. */
  readonly servers: readonly Server[];
  readonly database: string;
  readonly user: string;
  readonly password: string | undefined;
  readonly passwordFile: string;
  readonly tls: TlsSettings;
  readonly channelBinding: "disable" | "prefer" | "require";
  readonly requireAuth: string | undefined;
  readonly sessionKind: (typeof sessionKinds)[number];
  /** For each server. 0 is no limit. */
  readonly connectTimeoutSeconds: number;
  /** 0 is off. */
  readonly keepAliveSeconds: number | undefined;
  /** What the server is told as a session starts. */
  readonly startup: Readonly<Record<string, string>>;
  /** The URL's parameters that are the driver's own. */
  readonly driverParameters: Readonly<Record<string, string>>;
}

const driverParameterNames = new Set([
  ...["max", "min", "idle_timeout", "queue_timeout", "query_timeout", "cancel_timeout", "max_lifetime", "max_pipeline"],
  ...["scheduler", "backoff", "keep_alive", "prepare", "debug", "fetch_types", "infer", "publications", "slot"],
]);

const authMethods = ["password", "md5", "gss", "sspi", "scram-sha-256", "oauth", "none"];

const completeUrls = new Set<string>();

/** Marks the URL of a database that this process started. The `PG*` variables are meant for some other one. */
export function ignoreVariablesFor(url: string): string {
  completeUrls.add(url);
  return url;
}

/** Reads a URL as libpq does, or throws a `SetupError` that names the option at fault. It connects to nothing. */
export function resolveConnection(url: string, env: Environment = process.env): ConnectionSettings {
  const parameters = parseUrl(url);
  const options = new LibpqOptions(parameters, completeUrls.has(url) ? {} : env);
  const servers = resolveServers(options);
  refuseUnsupported(options, servers);
  const user = options.get("user") ?? (options.env.PGUSERNAME || accountName(options));
  const others = [...parameters].filter(([name]) => !isLibpqOption(name));
  const commandLine = options.get("options");
  const keepAliveIdle = options.number("keepalives_idle") ?? 0;
  return {
    servers: options.oneOf("load_balance_hosts", ["disable", "random"]) === "random" ? shuffled(servers) : servers,
    database: options.get("dbname") ?? user,
    user,
    password: options.get("password"),
    passwordFile: options.get("passfile") ?? options.userFile(".pgpass", "pgpass.conf"),
    tls: resolveTls(options),
    channelBinding: options.oneOf("channel_binding", ["disable", "prefer", "require"]) ?? "prefer",
    requireAuth: resolveRequireAuth(options),
    sessionKind: options.oneOf("target_session_attrs", sessionKinds) ?? "any",
    connectTimeoutSeconds: Math.min(Math.max(options.number("connect_timeout") ?? 10, 0), longestTimerSeconds),
    keepAliveSeconds: options.number("keepalives") === 0 ? 0 : keepAliveIdle > 0 ? keepAliveIdle : undefined,
    startup: {
      application_name: options.get("application_name") ?? options.get("fallback_application_name") ?? "dsrpc",
      ...(commandLine && { options: commandLine }),
      ...Object.fromEntries(others.filter(([name]) => !driverParameterNames.has(name))),
    },
    driverParameters: Object.fromEntries(others.filter(([name]) => driverParameterNames.has(name))),
  };
}

/** A timer that is set for longer fires at once. */
const longestTimerSeconds = 2_000_000;

export function describeServer({ address, port, path }: Server): string {
  return path?.replace("\0", "@") ?? `${isIP(address) === 6 ? `[${address}]` : address}:${port}`;
}

function resolveServers(options: LibpqOptions): Server[] {
  const [hosts = [], addresses = [], ports = []] = (["host", "hostaddr", "port"] as const).map(
    (name) => options.get(name)?.split(",") ?? [],
  );
  const count = hosts.length || addresses.length || 1;
  if (addresses.length > 0 && addresses.length !== count) {
    throw options.invalid("hostaddr", `has ${addresses.length} addresses for ${count} hosts`);
  }
  if (ports.length > 1 && ports.length !== count) {
    throw options.invalid("port", `has ${ports.length} ports for ${count} hosts`);
  }
  return Array.from({ length: count }, (_, index) => {
    const given = hosts[index] ?? "";
    const isFolder = /^[/@]/.test(given);
    const named = isFolder ? { host: given, port: "" } : splitAddress(given);
    const address = addresses[index] ?? "";
    if (address && !isIP(address)) throw options.invalid("hostaddr", `must be an IP address, not "${address}"`);
    const host = named.host || address || "localhost";
    const listed = ports[ports.length > 1 ? index : 0];
    const usual = Number(options.env.PGPORT) || 5432;
    const port = Number((options.isInUrl("port") ? listed || named.port : named.port || listed) || usual);
    // The text is left out: in a URL that is not encoded well, it is part of the password.
    if (!Number.isInteger(port) || port < 1 || port > 65_535) throw options.invalid("port", "must be from 1 to 65535");
    const path = isFolder && !address ? `${host.replace(/^@/, "\0")}/.s.PGSQL.${port}` : undefined;
    return { host, port, address: address || host, path };
  });
}

/** To go on without one of these would give less safety than was asked for, or another kind of session. */
function refuseUnsupported(options: LibpqOptions, servers: readonly Server[]): void {
  if (options.oneOf("gssencmode", ["disable", "prefer", "require"]) === "require") {
    throw options.invalid("gssencmode", "cannot be require: GSSAPI is not supported. Use sslmode=verify-full");
  }
  if (options.get("requirepeer") && servers.some((server) => server.path)) {
    throw options.invalid("requirepeer", "is not supported: Node cannot tell who listens on a Unix socket");
  }
  if ((options.get("min_protocol_version") ?? "3.0") !== "3.0") {
    throw options.invalid("min_protocol_version", "must be 3.0, which is the version that the driver speaks");
  }
  if (!/^(0|f|false|n|no|off)$/i.test(options.get("replication") ?? "0")) {
    throw options.invalid("replication", "is not supported: a replication session cannot prepare statements");
  }
  for (const name of ["scram_client_key", "scram_server_key"] as const) {
    if (options.get(name)) throw options.invalid(name, "is not supported. Give a password");
  }
}

function resolveRequireAuth(options: LibpqOptions): string | undefined {
  const given = options.get("require_auth");
  const methods = given?.split(",").map((method) => method.trim()) ?? [];
  const isListOf = (prefix: string): boolean =>
    methods.every((method) => authMethods.some((known) => method === prefix + known));
  if (!isListOf("") && !isListOf("!")) {
    throw options.invalid("require_auth", `must list some of ${authMethods.join(", ")}, all or none of them after a !`);
  }
  return given;
}

function accountName(options: LibpqOptions): string {
  try {
    return userInfo().username;
  } catch {
    const name = options.env.USERNAME || options.env.USER || options.env.LOGNAME;
    if (!name) throw options.invalid("user", "is needed, because this account has no name");
    return name;
  }
}

function shuffled<Item>(items: readonly Item[]): Item[] {
  const drawn = items.map((item) => ({ item, lot: Math.random() }));
  return drawn.sort((a, b) => a.lot - b.lot).map(({ item }) => item);
}
