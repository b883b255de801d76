import { execFileSync, execSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build } from "esbuild";
import { afterAll, describe, expect, it, onTestFinished, vi } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));
const scratch = mkdtempSync(join(tmpdir(), "dsrpc-package-"));
// What `npm run` sets would point npm at this checkout.
const env = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(npm_(?!config_(registry|cache))|DSRPC_|DATABASE_URL|NODE_)/.test(name),
    ),
  ),
  no_proxy: "127.0.0.1",
};
const run = (cwd: string, command: string, ...args: string[]) =>
  execFileSync(command, args, { cwd, env, encoding: "utf8", stdio: "pipe" });
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const origins = {
  "the tarball": () =>
    join(scratch, run(root, "npm", "pack", "--silent", "--pack-destination", scratch).trim().split("\n").at(-1) ?? ""),
  "a git URL": () => `git+${pathToFileURL(root).href}`,
};

describe.each(Object.entries(origins))("installed from %s into an empty folder", { timeout: 600_000 }, (_, origin) => {
  const app = mkdtempSync(join(scratch, "app-"));

  it("runs init, serve, a chained queue and the console", async () => {
    writeFileSync(join(app, "package.json"), '{ "type": "module" }');
    run(app, "npm", "install", origin());
    const curl = /^curl .*'$/ms.exec(run(app, "npx", "--no", "dsrpc", "init"))?.[0] ?? "";
    expect(() => run(app, "npx", "--no", "dsrpc", "init")).toThrow(/already has/);

    const server = spawn(join(app, "node_modules/.bin/dsrpc"), ["serve", "--port", "0"], { cwd: app, env });
    const ended = once(server, "close");
    onTestFinished(async () => {
      server.kill();
      await ended;
    });
    let output = "";
    for (const stream of [server.stdout, server.stderr]) stream.on("data", (text) => (output += text));
    await vi.waitFor(() => expect(output).toContain("listening on"), { timeout: 60_000 });
    const url = /listening on (\S+)/.exec(output)?.[1] ?? "";

    const reply = JSON.parse(
      execSync(curl.replace("http://127.0.0.1:8080", url), { env, encoding: "utf8", stdio: "pipe" }),
    );
    expect(reply.responses[1].records).toEqual([{ id: 1, orderId: 1, customer: "Acme", quantity: 2 }]);
    expect(await (await fetch(url)).text()).toMatch(/<script/);
    expect(existsSync(join(app, "node_modules/dsrpc/proto/dsrpc/v1/data_service.proto"))).toBe(true);
    run(app, "npx", "--no", "dsrpc", "generate", "--url", url, "--out", "schema.ts");
  });

  it("gives a browser app its types, and none of the server's code", async () => {
    const code =
      'import { createClient } from "dsrpc/client"; import { schema } from "./schema.js";\n' +
      'export const name: string = (await createClient(schema, { url: "" }).order.add({ customer: "Acme" })).customer;';
    writeFileSync(join(app, "page.ts"), code);
    run(
      app,
      join(root, "node_modules/.bin/tsc"),
      ..."--noEmit --strict --module nodenext --target es2022 page.ts".split(" "),
    );
    const { metafile } = await build({
      absWorkingDir: app,
      entryPoints: ["page.ts"],
      bundle: true,
      format: "esm",
      platform: "browser",
      write: false,
      metafile: true,
    });
    const inputs = Object.keys(metafile.inputs);
    expect(inputs).toContainEqual(expect.stringContaining("dist/src/client/"));
    expect(
      inputs.filter((path) => /dist\/src\/(server|engine|stores|live|cli)\/|node_modules\/postgres\//.test(path)),
    ).toEqual([]);
  });
});

it("passes publint, and has a licence", { timeout: 300_000 }, () => {
  run(root, "npx", "--no", "publint", "--strict");
  expect(readFileSync(join(root, "LICENSE"), "utf8")).toContain("MIT");
});
