import { userInfo } from "node:os";
import { expect, it } from "vitest";
import { resolveConnection } from "../../src/stores/postgres/connection/connection-settings.ts";

// Nothing here connects. test/outside/libpq.test.ts does, with psql beside it.
const resolve = (url: string, env = {}) => resolveConnection(`postgres://${url}`, { HOME: "/nonexistent", ...env });
const servers = (url: string, env = {}) =>
  resolve(url, env).servers.map(({ address, port, path }) => path ?? `${address} ${port}`);

it("has defaults for all that a URL leaves out", () => {
  const { username } = userInfo();
  expect(resolve("")).toMatchObject({
    servers: [{ host: "localhost", port: 5432 }],
    user: username,
    database: username,
    password: undefined,
    passwordFile: "/nonexistent/.pgpass",
    tls: { mode: "prefer" },
    connectTimeoutSeconds: 10,
    startup: { application_name: "dsrpc" },
  });
});

it.each([
  ["a,b:2,[::1]:3", {}, ["a 5432", "b 2", "::1 3"]],
  ["a,b", { PGPORT: "7" }, ["a 7", "b 7"]],
  ["", { PGHOST: "a,/run/pg", PGPORT: "1,2" }, ["a 1", "/run/pg/.s.PGSQL.2"]],
  [":9", { PGHOST: "a", PGPORT: "1" }, ["a 9"]],
  ["a:1?host=b", {}, ["b 1"]],
  ["?host=a:1,::1", { PGPORT: "2" }, ["a 1", "::1 2"]],
  ["a", { PGHOSTADDR: "192.0.2.1" }, ["192.0.2.1 5432"]],
])("finds the servers of %s with %j", (url, env, expected) => {
  expect(servers(url, env)).toEqual(expected);
});

it("puts the hosts in any order for load_balance_hosts", () => {
  const orders = Array.from({ length: 100 }, () => String(servers("a:1,b:2?load_balance_hosts=random")));
  expect(new Set(orders)).toEqual(new Set(["a 1,b 2", "b 2,a 1"]));
});

it.each([
  ["u:p%40%2F@h/d", "u", "p@/"],
  ["u@corp:p@ss@h/d", "u@corp", "p@ss"],
  ["u:100%#?@h/d", "u", "100%#?"],
  ["h:1?user=u@corp&password=a+b", "u@corp", "a+b"],
  ["h?user=u&password=a:b@c", "u", "a:b@c"],
  ["h:?user=u@corp&password=p", "u@corp", "p"],
  ["u:12?3@h/d", "u", "12?3"],
])("reads the user and password of %s", (url, user, password) => {
  expect(resolve(url)).toMatchObject({ user, password, servers: [{ host: "h" }] });
});

it.each([
  ["h?ssl=true", {}, "verify-full"],
  ["h?ssl=false", { PGSSLMODE: "require" }, "disable"],
  ["h?ssl=true&sslmode=require", {}, "require"],
  ["h", { PGSSL: "require" }, "require"],
  ["h?sslmode=requier", {}, "verify-full"],
  ["h?sslnegotiation=direct", {}, "require"],
  ["h?sslmode=require&sslrootcert=system", {}, "verify-full"],
  ["h?sslmode=disable", { PGSSLROOTCERT: "system" }, "disable"],
])("never takes %s with %j for less TLS than it asks for", (url, env, mode) => {
  expect(resolve(url, env).tls.mode).toBe(mode);
});

it("sends the server its settings, and none of the client's", () => {
  const settings = resolve("h?search_path=a,+b&keepalives=0&client_encoding=LATIN1&max_lifetime=60", { PGTZ: "CET" });
  expect(settings.startup).toEqual({ application_name: "dsrpc", search_path: "a, b" });
  expect(settings).toMatchObject({ driverParameters: { max_lifetime: "60" }, keepAliveSeconds: 0 });
});

it.each([
  ["u:secret/x@h", {}, /^The database option port must be from 1 to 65535$/],
  ["a,b,c?port=1,2", {}, "port has 2 ports for 3 hosts"],
  ["h?hostaddr=name", {}, "hostaddr must be an IP address"],
  ["h", { PGTARGETSESSIONATTRS: "main" }, "target_session_attrs (from PGTARGETSESSIONATTRS) must be one of any,"],
  ["h?connect_timeout=soon", {}, "connect_timeout must be a number"],
  ["h?sslrootcert=/nonexistent/ca.crt", {}, "sslrootcert names /nonexistent/ca.crt, which does not exist"],
  ["h?require_auth=md5,!none", {}, "require_auth must list"],
  ["h", { PGGSSENCMODE: "require" }, "gssencmode (from PGGSSENCMODE) cannot be require"],
  ["h?sslcertmode=require", {}, "sslcertmode cannot be require"],
  ["h?min_protocol_version=3.2", {}, "min_protocol_version must be 3.0"],
  ["h?replication=database", {}, "replication is not supported"],
  ["h?scram_server_key=a", {}, "scram_server_key is not supported"],
])("refuses %s with %j", (url, env, message) => {
  expect(() => resolve(url, env)).toThrow(message);
});
