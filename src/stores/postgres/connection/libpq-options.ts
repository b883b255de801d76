import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { SetupError } from "../../../model/errors.ts";

export type Environment = Readonly<Record<string, string | undefined>>;

/** The options of libpq that are honoured or refused, each with the variable that stands in for it. */
const variables = {
  application_name: "PGAPPNAME",
  channel_binding: "PGCHANNELBINDING",
  connect_timeout: "PGCONNECT_TIMEOUT",
  dbname: "PGDATABASE",
  fallback_application_name: null,
  gssencmode: "PGGSSENCMODE",
  host: "PGHOST",
  hostaddr: "PGHOSTADDR",
  keepalives: null,
  keepalives_idle: null,
  load_balance_hosts: "PGLOADBALANCEHOSTS",
  min_protocol_version: "PGMINPROTOCOLVERSION",
  options: "PGOPTIONS",
  passfile: "PGPASSFILE",
  password: "PGPASSWORD",
  port: "PGPORT",
  replication: null,
  require_auth: "PGREQUIREAUTH",
  requirepeer: "PGREQUIREPEER",
  requiressl: "PGREQUIRESSL",
  scram_client_key: null,
  scram_server_key: null,
  service: "PGSERVICE",
  servicefile: "PGSERVICEFILE",
  ssl: "PGSSL",
  ssl_max_protocol_version: "PGSSLMAXPROTOCOLVERSION",
  ssl_min_protocol_version: "PGSSLMINPROTOCOLVERSION",
  sslcert: "PGSSLCERT",
  sslcertmode: "PGSSLCERTMODE",
  sslcrl: "PGSSLCRL",
  sslcrldir: "PGSSLCRLDIR",
  sslkey: "PGSSLKEY",
  sslmode: "PGSSLMODE",
  sslnegotiation: "PGSSLNEGOTIATION",
  sslpassword: null,
  sslrootcert: "PGSSLROOTCERT",
  sslsni: "PGSSLSNI",
  target_session_attrs: "PGTARGETSESSIONATTRS",
  user: "PGUSER",
} as const;

export type OptionName = keyof typeof variables;

/** These tune what Node does not expose, or a way of signing in that fails by itself. Text always travels as UTF-8. */
const ignored = new Set([
  ...["keepalives_interval", "keepalives_count", "tcp_user_timeout", "sslcompression", "sslkeylogfile"],
  ...["krbsrvname", "gsslib", "gssdelegation", "client_encoding", "max_protocol_version"],
  ...["oauth_issuer", "oauth_client_id", "oauth_client_secret", "oauth_scope"],
]);

export function isLibpqOption(name: string): boolean {
  return Object.hasOwn(variables, name) || ignored.has(name);
}

type Values = ReadonlyMap<string, string>;

/** Each option's value: from the URL, or else from the service that is named, or else from its variable. */
export class LibpqOptions {
  readonly env: Environment;
  readonly #url: Values;
  readonly #layers: Values[];

  constructor(url: Values, env: Environment) {
    this.env = env;
    this.#url = url;
    const fromEnv = Object.entries(variables).flatMap(([name, variable]) => {
      const value = variable && env[variable];
      return value ? [[name, value] as const] : [];
    });
    this.#layers = [url, new Map(fromEnv)].map(withSslMode);
    const service = this.get("service");
    if (service) this.#layers.splice(1, 0, withSslMode(this.#readService(service)));
  }

  /** An empty value asks for the default. */
  get(name: OptionName): string | undefined {
    return this.#layers.find((layer) => layer.has(name))?.get(name) || undefined;
  }

  isInUrl(name: OptionName): boolean {
    return Boolean(this.#url.get(name));
  }

  oneOf<const Value extends string>(name: OptionName, values: readonly Value[]): Value | undefined {
    const given = this.get(name);
    const value = values.find((candidate) => candidate.toLowerCase() === given?.toLowerCase());
    if (given && !value) throw this.invalid(name, `must be one of ${values.join(", ")}, not "${given}"`);
    return value;
  }

  number(name: OptionName): number | undefined {
    const given = this.get(name);
    if (!given) return undefined;
    const value = Number.parseFloat(given);
    if (!Number.isFinite(value)) throw this.invalid(name, `must be a number, not "${given}"`);
    return value;
  }

  /** An error that says where the option came from, since a variable is easy to overlook. */
  invalid(name: OptionName, problem: string): SetupError {
    const layer = this.#layers.findIndex((values) => values.has(name));
    const source = layer === this.#layers.length - 1 ? variables[name] : "the service file";
    return new SetupError(`The database option ${name}${layer > 0 ? ` (from ${source})` : ""} ${problem}`);
  }

  /** Where libpq looks for one of the user's files. */
  userFile(onUnix: string, onWindows: string): string {
    return process.platform === "win32"
      ? join(this.env.APPDATA ?? "", "postgresql", onWindows)
      : join(this.env.HOME || homeFolder(), onUnix);
  }

  #readService(service: string): Values {
    const files = [
      this.get("servicefile") ?? this.userFile(".pg_service.conf", ".pg_service.conf"),
      join(this.env.PGSYSCONFDIR || "/etc/postgresql-common", "pg_service.conf"),
    ];
    for (const file of files.filter((path) => existsSync(path))) {
      const values = readSection(file, service);
      if (values) return values;
    }
    throw this.invalid("service", `names "${service}", which is not in ${files.join(" or ")}`);
  }
}

/** An account need not have a home, as in a container that runs under any user id. */
function homeFolder(): string {
  try {
    return homedir();
  } catch {
    return "/nonexistent";
  }
}

/** `ssl` and `requiressl` are older ways to give `sslmode`. */
function withSslMode(values: Values): Values {
  const mode = values.get("sslmode") || values.get("ssl") || (values.get("requiressl")?.startsWith("1") && "require");
  const all = new Map(values);
  if (mode) all.set("sslmode", mode);
  else all.delete("sslmode");
  return all;
}

function readSection(file: string, service: string): Values | undefined {
  const lines = readServiceFile(file).split("\n");
  const start = lines.findIndex((line) => line.trim().startsWith(`[${service}]`));
  if (start < 0) return undefined;
  const values = new Map<string, string>();
  for (const [index, text] of lines.entries()) {
    const line = text.trim();
    if (index <= start || line === "" || line.startsWith("#")) continue;
    if (line.startsWith("[")) break;
    const [, name = "", value = ""] = /^([^=]*)=(.*)$/.exec(line) ?? [];
    if (!isLibpqOption(name) || name === "service") {
      throw new SetupError(`${file}: line ${index + 1} must be a connection option, such as host=localhost`);
    }
    if (!values.has(name)) values.set(name, value);
  }
  return values;
}

function readServiceFile(file: string): string {
  try {
    return readFileSync(file, "utf8");
  } catch (cause) {
    throw new SetupError(`Cannot read the service file ${file} (${(cause as NodeJS.ErrnoException).code})`, { cause });
  }
}
