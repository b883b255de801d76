// Compiles src/ and gen/ into dist/, unless dist/ was made from these very files. `npm run typecheck` checks the types.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { bundleConsole } from "./bundle-console.js";

const root = fileURLToPath(new URL("..", import.meta.url));
const stamp = join(root, "dist", ".sources");

function hashOfSources() {
  const under = (folder) => readdirSync(join(root, folder), { recursive: true }).map((file) => join(folder, file));
  const settings = ["package-lock.json", "tsconfig.json", "tsconfig.build.json"];
  const inputs = [...settings, ...under("scripts"), ...under("src"), ...under("gen")];
  const hash = createHash("sha256");
  for (const file of inputs.sort()) {
    if (statSync(join(root, file)).isFile()) hash.update(`${file}\0`).update(readFileSync(join(root, file)));
  }
  return hash.digest("hex");
}

const sources = hashOfSources();
if (!existsSync(stamp) || readFileSync(stamp, "utf8") !== sources) {
  console.error("Building...");
  rmSync(join(root, "dist"), { recursive: true, force: true });
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  const { status } = spawnSync(process.execPath, [tsc, "-p", "tsconfig.build.json"], { cwd: root, stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(
    join(root, "dist", "src", "server", "routes", "console", "bundle.json"),
    JSON.stringify(await bundleConsole()),
  );
  chmodSync(join(root, "dist", "src", "cli", "main.js"), 0o755);
  writeFileSync(stamp, sources);
}
