import { execFile } from "node:child_process";
import { once } from "node:events";
import { chmodSync, copyFileSync, cpSync, mkdirSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer, Socket } from "node:net";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { openDatabase } from "../../src/stores/postgres/database.ts";
import { createProject } from "../support/cli.ts";
import { until } from "../support/live.ts";
import { throughPgBouncer } from "../support/peers/debian-server.ts";
import { startTlsCluster } from "../support/peers/tls-cluster.ts";

let cluster: Awaited<ReturnType<typeof startTlsCluster>>;
/** Its own port is taken, and refuses connections. */
const closed = new Socket();
const silent = createServer((socket) => socket.on("error", () => {}).resume());

/** Every case names a host and a port through one of these. */
function fill(text: string) {
  const portOf = (server) => (server.address() as AddressInfo).port;
  const values = {
    primary: `127.0.0.1:${cluster.port}`,
    named: `localhost:${cluster.port}`,
    standby: `127.0.0.1:${cluster.standbyPort}`,
    closed: `127.0.0.1:${closed.localPort}`,
    silent: `127.0.0.1:${portOf(silent)}`,
    port: cluster.port,
    standbyPort: cluster.standbyPort,
    dir: cluster.folder,
    encodedDir: encodeURIComponent(cluster.folder),
  };
  return text.replace(/\{(\w+)\}/g, (_, name) => values[name]);
}

beforeAll(async () => {
  cluster = await startTlsCluster();
  await once(silent.listen(0, "127.0.0.1"), "listening");
  await once(closed.connect((silent.address() as AddressInfo).port, "127.0.0.1"), "connect");
  const files = {
    "trusting/.postgresql/root.crt": "ca.crt",
    "misled/.postgresql/root.crt": "other.crt",
    "certified/.postgresql/postgresql.crt": "client.crt",
    "certified/.postgresql/postgresql.key": "client.key",
    "my.key": "client.key",
    "my-locked.key": "locked.key",
  };
  const at = (name: string) => join(cluster.folder, name);
  for (const [to, from] of Object.entries(files)) {
    cpSync(at(from), at(to));
    chmodSync(at(to), 0o600);
  }
  mkdirSync(at("home"));
  const write = (name: string, text: string) => writeFileSync(at(name), fill(text), { mode: 0o600 });
  write("home/.pgpass", "{closed}:*:*:wrong\n127.0.0.1:{port}:*:secret:a+b?c\n{dir}:*:*:*:a+b?c\n");
  write("named.pgpass", "db.test:*:*:*:a+b?c\n");
  copyFileSync(at("home/.pgpass"), at("open.pgpass"));
  chmodSync(at("open.pgpass"), 0o644);
  const service = "host=127.0.0.1\nport={port}\nuser=postgres\ndbname=other\nsslmode=disable\n";
  write("home/.pg_service.conf", `# Two\n[first]\ndbname=none\n\n[shop]\n${service}[last]\nuser=none\n`);
  write("pg_service.conf", `[shared]\n${service}`);
}, 60_000);

afterAll(() => {
  closed.destroy();
  silent.close();
  cluster?.stop();
});

const describeSession = `SELECT concat_ws(' ', current_user, current_database(),
    CASE WHEN pg_is_in_recovery() THEN 'standby' ELSE 'primary' END,
    CASE WHEN inet_client_addr() IS NULL THEN 'socket' ELSE coalesce(version, 'plain') END, client_dn,
    nullif(nullif(current_setting('application_name'), 'psql'), 'dsrpc'), current_setting('my.note', true))
  FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;

function setVariables(variables: Record<string, string>) {
  const all = { HOME: "{dir}/empty", PGSYSCONFDIR: "{dir}", ...variables };
  const env = Object.fromEntries(Object.entries(all).map(([name, value]) => [name, fill(value)]));
  for (const name of Object.keys(process.env)) if (name.startsWith("PG")) vi.stubEnv(name, undefined);
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => void vi.unstubAllEnvs());
  return env;
}

async function open(url: string) {
  const database = await openDatabase(fill(`postgres://${url}`), { poolSize: 1 });
  onTestFinished(() => database.close());
  return database;
}

const sessionOf = async (database) => String((await database.run({ text: describeSession }))[0][0]);

const tls = "postgres postgres primary TLSv1.3";
const plain = "postgres postgres primary plain";
const standby = "postgres postgres standby plain";
const certified = "certified postgres primary TLSv1.3 /CN=certified";
const secret = "secret postgres primary TLSv1.3";

type Case = [url: string, outcome: string | RegExp, variables?: Record<string, string>];

/** The session that each leads to, or the reason for which there is none. */
const likePsql: Case[] = [
  ["postgres@{primary}", tls],
  ["postgres@{standby}", standby],
  ["postgres@{primary}?sslmode=disable", plain],
  ["postgres@{primary}?sslmode=allow", plain],
  ["tls_only@{primary}/postgres?sslmode=allow", "tls_only postgres primary TLSv1.3"],
  ["tls_only@{primary}/postgres?sslmode=disable", /no pg_hba.conf entry/],
  ["plain_only@{primary}/postgres", "plain_only postgres primary plain"],
  ["plain_only@{primary}/postgres?sslmode=require", /no pg_hba.conf entry/],
  ["tls_only@{primary}/missing", /"missing" does not exist/],
  ["postgres@{standby}?sslmode=require", /does not offer TLS/],
  ["postgres@{standby}?requiressl=1", /does not offer TLS/],
  ["postgres@{standby}", /does not offer TLS/, { PGREQUIRESSL: "1" }],
  ["postgres@{primary}", plain, { PGSSLMODE: "disable" }],
  ["postgres@{primary}?sslmode=require", tls, { PGSSLMODE: "disable" }],
  ["postgres@{primary}?ssl_max_protocol_version=TLSv1.2", "postgres postgres primary TLSv1.2"],
  ["postgres@{primary}?ssl_min_protocol_version=SSLv3", /must be one of/],

  ["postgres@{named}?sslmode=verify-full&sslrootcert={dir}/ca.crt", tls],
  ["postgres@{named}?sslmode=verify-full", tls, { PGSSLROOTCERT: "{dir}/ca.crt" }],
  ["postgres@{named}?sslmode=verify-full", tls, { HOME: "{dir}/trusting" }],
  ["postgres@{named}?sslmode=verify-full", /certificate/],
  ["postgres@{named}?sslmode=verify-full", /PGSSLROOTCERT.*does not exist/, { PGSSLROOTCERT: "{dir}/none" }],
  ["postgres@{named}?sslmode=verify-full&sslrootcert={dir}/ca.crt", tls, { PGSSLROOTCERT: "{dir}/other.crt" }],
  ["postgres@{primary}?sslmode=verify-full&sslrootcert={dir}/ca.crt", /does not match/],
  ["postgres@{primary}?sslmode=verify-ca&sslrootcert={dir}/ca.crt", tls],
  ["postgres@{primary}?sslmode=verify-ca&sslrootcert={dir}/other.crt", /certificate/],
  ["postgres@{primary}?sslmode=require&sslrootcert={dir}/other.crt", /certificate/],
  ["postgres@{primary}?sslmode=require", /certificate/, { HOME: "{dir}/misled" }],
  ["postgres@{primary}?sslmode=require", tls, { PGSSLROOTCERT: "{dir}/none" }],
  ["postgres@{primary}", plain, { HOME: "{dir}/misled" }],
  ["postgres@db.test:{port}?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert={dir}/ca.crt", tls],
  ["postgres@no.test:{port}?hostaddr=127.0.0.1&sslmode=verify-full&sslrootcert={dir}/ca.crt", /does not match/],
  ["postgres@{primary}?sslmode=verify-ca&sslcrl={dir}/empty.crl", tls, { HOME: "{dir}/trusting" }],
  ["postgres@{primary}?sslmode=verify-ca&sslcrl={dir}/lists/revoked.crl", /revoked/, { HOME: "{dir}/trusting" }],
  ["postgres@{primary}?sslmode=verify-ca&sslcrldir={dir}/lists", /revoked/, { HOME: "{dir}/trusting" }],

  ["certified@{primary}/postgres", /requires a valid client certificate/],
  ["certified@{primary}/postgres?sslcert={dir}/client.crt&sslkey={dir}/my.key", certified],
  ["certified@{primary}/postgres", certified, { PGSSLCERT: "{dir}/client.crt", PGSSLKEY: "{dir}/my.key" }],
  ["certified@{primary}/postgres", certified, { HOME: "{dir}/certified" }],
  ["certified@{primary}/postgres?sslcert={dir}/client.crt&sslkey={dir}/my-locked.key&sslpassword=sesame", certified],
  ["certified@{primary}/postgres?sslcert={dir}/client.crt&sslkey={dir}/my-locked.key&sslpassword=no", /decrypt/],

  ["secret:a+b?c@{primary}/postgres", secret, { PGPASSWORD: "wrong" }],
  ["secret@{primary}/postgres?password=a+b%3Fc&channel_binding=require", secret],
  ["secret@{primary}/postgres?password=a+b%3Fc&channel_binding=require&sslmode=disable", /channel_binding/],
  ["secret@{primary}/postgres", secret, { PGPASSWORD: "a+b?c" }],
  ["secret@{primary}/postgres", secret, { HOME: "{dir}/home" }],
  ["secret@{closed},{primary}/postgres?passfile={dir}/home/.pgpass", secret],
  ["secret@db.test:{port}/postgres?hostaddr=127.0.0.1", secret, { PGPASSFILE: "{dir}/named.pgpass" }],
  ["secret@{primary}/postgres", /password/, { PGPASSFILE: "{dir}/open.pgpass" }],
  ["secret@:{port}/postgres?host={dir}", "secret postgres primary socket", { HOME: "{dir}/home" }],

  ["postgres@/other?host={dir}&port={port}&sslmode=require", "postgres other primary socket"],
  ["postgres@{encodedDir}:{port}", "postgres postgres primary socket"],
  ["", "postgres other primary socket", { PGHOST: "{dir}", PGPORT: "{port}", PGUSER: "postgres", PGDATABASE: "other" }],
  ["postgres@{primary}/postgres", tls, { PGHOST: "{dir}", PGPORT: "{standbyPort}", PGUSER: "x", PGDATABASE: "x" }],
  ["x@{standby}/x?user=postgres&dbname=postgres&port={port}", tls],
  ["postgres@{closed},{standby},{primary}", standby],
  ["postgres@{silent},{primary}?connect_timeout=2", tls],
  ["postgres@{silent}", /connect_timeout \(2 s\)/, { PGCONNECT_TIMEOUT: "2" }],
  ["postgres@{standby},{primary}?target_session_attrs=read-write", tls],
  ["postgres@{standby},{primary}", tls, { PGTARGETSESSIONATTRS: "primary" }],
  ["postgres@{standby},{primary}?target_session_attrs=any", standby, { PGTARGETSESSIONATTRS: "primary" }],
  ["postgres@{primary},{standby}?target_session_attrs=read-only", standby],
  ["postgres@{primary},{standby}?target_session_attrs=prefer-standby", standby],
  ["postgres@{primary}?target_session_attrs=prefer-standby", tls],
  ["postgres@{primary}?target_session_attrs=standby", /no server matches target_session_attrs=standby/],
  ["postgres@?host={dir},127.0.0.1&port={standbyPort},{port}&target_session_attrs=primary", tls],
  ["postgres@?host=a.test,a.test&hostaddr=127.0.0.1,127.0.0.1&port={port}", tls],

  ["?service=shop", "postgres other primary plain", { HOME: "{dir}/home", PGDATABASE: "x", PGSSLMODE: "require" }],
  ["/postgres?sslmode=require", tls, { PGSERVICE: "shop", PGSERVICEFILE: "{dir}/home/.pg_service.conf" }],
  ["?service=shared", "postgres other primary plain"],
  ["postgres@{primary}?service=none", /names "none", which is not in/],
  ["postgres@{primary}?options=-c%20my.note%3Da+b", `${tls} a+b`, { PGOPTIONS: "-c my.note=variable" }],
  ["postgres@{primary}", `${tls} shop variable`, { PGOPTIONS: "-c my.note=variable", PGAPPNAME: "shop" }],
  ["postgres@{primary}?application_name=a+b%20c", `${tls} a+b c`, { PGAPPNAME: "shop" }],
  ["postgres@{primary}?keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3", tls],
  ["postgres@{primary}?tcp_user_timeout=9000&gssencmode=disable&krbsrvname=x&sslcompression=0&sslsni=0", tls],
  ["postgres@{primary}?gssencmode=require", /GSSAPI is not supported/],
  ["postgres@:{port}?host={dir}&requirepeer=nobody", /requirepeer is not supported/],
];

/** What is newer than Debian's psql, or is refused by psql but has always started a server. */
const beyondPsql: Case[] = [
  ["postgres@{named}?sslrootcert=system", tls, { SSL_CERT_FILE: "{dir}/ca.crt" }],
  ["postgres@{named}?sslrootcert=system", /certificate/, { HOME: "{dir}/trusting" }],
  ["postgres@{primary}", /does not match/, { PGSSLROOTCERT: "system", SSL_CERT_FILE: "{dir}/ca.crt" }],
  ["postgres@{named}?sslmode=verify-full", tls, { NODE_EXTRA_CA_CERTS: "{dir}/ca.crt" }],
  ["postgres@{primary}?sslmode=verify-ca", /does not match/, { SSL_CERT_FILE: "{dir}/ca.crt" }],
  ["postgres@{primary}?ssl=true", /certificate/],
  ["postgres@{standby}?sslrootcert={dir}/ca.crt", /does not offer TLS/],
  ["certified@{primary}/postgres?sslcertmode=disable", /client certificate/, { HOME: "{dir}/certified" }],
  ["postgres@{primary}?require_auth=scram-sha-256", /did not complete authentication/],
  ["postgres@{primary}?require_auth=", tls, { PGREQUIREAUTH: "scram-sha-256" }],
  ["secret:a+b?c@{primary}/postgres?require_auth=scram-sha-256,oauth", secret],
  ["postgres@{primary}?my.note=a+b&idle_timeout=20&prepare=false", `${tls} a b`],
  ["postgres@{primary}?options=-c+my.note%3Dform&fallback_application_name=shop", `${tls} shop form`],
  ["secret@:{port}/postgres?host={dir}", "secret postgres primary socket", { PGPASSWORD: "a+b?c" }],
];

async function expectOutcome(url: string, outcome: string | RegExp) {
  const session = open(url).then(sessionOf);
  if (typeof outcome === "string") expect(await session).toBe(outcome);
  else await expect(session).rejects.toMatchObject({ name: "SetupError", message: expect.stringMatching(outcome) });
}

const titled = (cases: Case[]) =>
  cases.map(
    ([url, outcome, variables = {}]) => [`${url} ${JSON.stringify(variables)}`, url, outcome, variables] as const,
  );

describe("a database URL", () => {
  it.each(titled(likePsql))("means what it means to psql: %s", async (_, url, outcome, variables) => {
    const env = setVariables(variables);
    const psql = promisify(execFile)(cluster.psql, ["-XAtw", "-c", describeSession, fill(`postgres://${url}`)], {
      env,
    });
    const oracle = await psql.then(({ stdout }) => stdout.trim()).catch(({ code }) => code);
    const noConnection = 2;
    expect(oracle).toBe(typeof outcome === "string" ? outcome : noConnection);
    await expectOutcome(url, outcome);
  });

  it.each(titled(beyondPsql))("is understood: %s", async (_, url, outcome, variables) => {
    setVariables(variables);
    await expectOutcome(url, outcome);
  });
});

it("goes back to the first host each time that it connects", async () => {
  setVariables({});
  const database = await open("postgres@{primary},{standby}");
  for (let round = 0; round < 3; round++) {
    expect(await sessionOf(database)).toBe(tls);
    await database.sql.close();
  }
});

it("listens, and lends a second connection, with the same settings", async () => {
  setVariables({ HOME: "{dir}/certified", PGAPPNAME: "listener" });
  const database = await open("certified@{primary}/postgres");
  const heard: string[] = [];
  await database.sql.listen("news", (payload) => heard.push(payload));
  const nested = await database.reserve(undefined, true);
  expect(await sessionOf(nested)).toBe(`${certified} listener`);
  nested.release();
  await database.sql.notify("news", "hello");
  await until(() => expect(heard).toEqual(["hello"]));
});

it("reads a renewed certificate without a restart", async () => {
  const home = createProject();
  cpSync(join(cluster.folder, "misled"), home, { recursive: true });
  setVariables({ HOME: home });
  const database = await open("postgres@{primary}");
  expect(await sessionOf(database)).toBe(plain);
  cpSync(join(cluster.folder, "trusting"), home, { recursive: true });
  await database.sql.close();
  expect(await sessionOf(database)).toBe(tls);
});

it.each([
  ["PostgreSQL over TLS", "require", false],
  ["PgBouncer over TLS", "require", true],
  ["PgBouncer", "disable", true],
])("cancels statements in %s, which stays up", async (_, sslmode, isPooled) => {
  setVariables({});
  const key = join(cluster.folder, "pooler.key");
  copyFileSync(join(cluster.folder, "server.key"), key);
  chmodSync(key, 0o644);
  const settings = `client_tls_sslmode = ${sslmode}\nclient_tls_key_file = ${key}\nclient_tls_cert_file = {dir}/server.crt`;
  const direct = fill("postgres://postgres@{primary}/postgres");
  const url = isPooled ? await throughPgBouncer(direct, fill(settings)) : direct;
  const database = await openDatabase(`${url}?sslmode=${sslmode}`);
  onTestFinished(() => database.close());
  expect(database.pooled).toBe(isPooled);
  for (let round = 0; round < 3; round++) {
    const caller = new AbortController();
    const sleeping = database.run({ text: "SELECT pg_sleep(30)" }, caller.signal);
    await until(async () =>
      expect(await database.sql`SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep'`).toHaveLength(1),
    );
    caller.abort();
    await expect(sleeping).rejects.toMatchObject({ code: "57014" });
  }
});
