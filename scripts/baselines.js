// Holds the protocol and the exports against what was released. With --update, records them as they are now.
import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { Extractor, ExtractorConfig } from "@microsoft/api-extractor";

const update = process.argv.includes("--update");
const protocol = "baselines/protocol.json";

// Even an update must not record a break.
execFileSync("npx", ["buf", "breaking", "--against", protocol], { stdio: "inherit" });
if (update) execFileSync("npx", ["buf", "build", "--exclude-source-info", "-o", protocol], { stdio: "inherit" });

const scratch = mkdtempSync(join(tmpdir(), "dsrpc-api-"));
const silent = { default: { logLevel: "none" } };
const { exports } = JSON.parse(readFileSync("package.json", "utf8"));
// The generated stubs follow the protocol, which is held above.
const entries = Object.entries(exports).flatMap(([name, { types }]) => (types && name !== "./proto" ? types : []));
for (const types of entries) {
  const configObject = {
    projectFolder: resolve("."),
    mainEntryPointFilePath: resolve(types),
    newlineKind: "lf",
    compiler: {
      overrideTsconfig: {
        files: [types],
        compilerOptions: { module: "NodeNext", target: "ES2023", strict: true, skipLibCheck: true, types: ["node"] },
      },
    },
    apiReport: {
      enabled: true,
      includeForgottenExports: true,
      reportFileName: basename(types, ".d.ts"),
      reportFolder: resolve("baselines"),
      reportTempFolder: scratch,
    },
    messages: { extractorMessageReporting: silent, tsdocMessageReporting: silent },
  };
  const config = ExtractorConfig.prepare({ configObject, packageJsonFullPath: resolve("package.json") });
  if (!Extractor.invoke(config, { localBuild: update, printApiReportDiff: !update }).succeeded && !update) {
    console.error(`The exports of ${types} have changed. If they only add, run: npm run baselines -- --update`);
    process.exitCode = 1;
  }
}
rmSync(scratch, { recursive: true });
