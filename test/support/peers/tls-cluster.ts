import { execFileSync } from "node:child_process";
import { chmodSync, chownSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { freePort } from "./debian-server.ts";

const bin = "/usr/lib/postgresql/15/bin";

const hba = `local all secret scram-sha-256
local all all trust
host replication all 127.0.0.1/32 trust
hostssl all tls_only 127.0.0.1/32 trust
hostnossl all plain_only 127.0.0.1/32 trust
hostssl all certified 127.0.0.1/32 cert
host all secret 127.0.0.1/32 scram-sha-256
host all postgres 127.0.0.1/32 trust
`;

/** Debian's PostgreSQL with TLS, a role for each way of signing in, and a standby that has no TLS. */
export async function startTlsCluster() {
  const folder = mkdtempSync(join(tmpdir(), "dsrpc-tls-"));
  const id = (flag: string) => Number(execFileSync("id", [flag, "postgres"]));
  const account = process.getuid?.() === 0 ? { uid: id("-u"), gid: id("-g") } : undefined;
  if (account) chownSync(folder, account.uid, account.gid);
  chmodSync(folder, 0o755);
  const run = (command: string, ...args: string[]) =>
    execFileSync(command, args, { ...account, cwd: folder, env: { PATH: process.env.PATH }, stdio: "pipe" });
  const openssl = (line: string) => run("openssl", ...line.split(" "));
  const certify = (name: string, subject: string, more = "") =>
    openssl(
      `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${subject} -keyout ${name}.key -out ${name}.crt${more}`,
    );

  certify("ca", "authority");
  certify("other", "stranger");
  certify("server", "db", " -CA ca.crt -CAkey ca.key -addext subjectAltName=DNS:localhost,DNS:db.test");
  certify("client", "certified", " -CA ca.crt -CAkey ca.key");
  openssl("pkey -in client.key -aes256 -passout pass:sesame -out locked.key");
  writeFileSync(
    join(folder, "ca.cnf"),
    "[ca]\ndefault_ca=a\n[a]\ndatabase=index\ndefault_md=sha256\ndefault_crl_days=2",
  );
  run("touch", "index");
  const asAuthority = "ca -config ca.cnf -cert ca.crt -keyfile ca.key";
  openssl(`${asAuthority} -gencrl -out empty.crl`);
  openssl(`${asAuthority} -revoke server.crt`);
  run("mkdir", "lists");
  openssl(`${asAuthority} -gencrl -out lists/revoked.crl`);
  openssl("rehash lists");
  mkdirSync(join(folder, "empty"));

  const start = async (data: string, options: string) => {
    const port = await freePort();
    const all = `-p ${port} -h 127.0.0.1 -k ${folder} -c fsync=off ${options}`;
    run(`${bin}/pg_ctl`, "-w", "-D", data, "-l", `${data}.log`, "-o", all, "start");
    return port;
  };
  run(`${bin}/initdb`, "-D", "primary", "-U", "postgres", "--auth=trust", "--no-sync", "-E", "UTF8");
  writeFileSync(join(folder, "primary/pg_hba.conf"), hba);
  const files = "-c ssl_cert_file=../server.crt -c ssl_key_file=../server.key -c ssl_ca_file=../ca.crt";
  const port = await start("primary", `-c ssl=on ${files}`);
  const address = ["-h", "127.0.0.1", "-p", String(port), "-U", "postgres"];
  const roles =
    "CREATE USER tls_only; CREATE USER plain_only; CREATE USER certified; CREATE USER secret PASSWORD 'a+b?c'";
  run(`${bin}/psql`, ...address, "-c", roles, "-c", "CREATE DATABASE other");
  run(`${bin}/pg_basebackup`, ...address, "-D", "standby", "-R", "--no-sync", "--checkpoint=fast");
  const standbyPort = await start("standby", "");
  return {
    folder,
    port,
    standbyPort,
    psql: `${bin}/psql`,
    stop() {
      for (const data of ["standby", "primary"]) run(`${bin}/pg_ctl`, "-D", data, "-m", "immediate", "stop");
      rmSync(folder, { recursive: true });
    },
  };
}
