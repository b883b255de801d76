import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { expect, it } from "vitest";

const root = fileURLToPath(new URL("../..", import.meta.url));

/** Bundles for a browser, where an import of a Node module fails the build. */
async function bundle(contents: string) {
  const { metafile, outputFiles } = await build({
    stdin: { contents, resolveDir: root, loader: "ts" },
    absWorkingDir: root,
    ...{ bundle: true, minify: true, format: "esm", platform: "browser" },
    ...{ outfile: "out.js", write: false, metafile: true, logLevel: "silent" },
  });
  return { inputs: Object.keys(metafile.outputs["out.js"].inputs), bytes: gzipSync(outputFiles[0].contents).length };
}

it("is under 51.5 kB, gzipped, in one piece with queues, watches and validators", async () => {
  const { bytes, inputs } = await bundle(`
    import { createClient } from "./src/client.ts";
    const db = createClient(globalThis.schema, { url: "" });
    db.queue((q) => q.order.add({ customerId: 7 }));
    db.order.watch().subscribe(console.log);`);
  expect(bytes).toBeGreaterThan(10_000);
  expect(bytes).toBeLessThan(51_500);
  expect(inputs.filter((path) => /src\/client\/(cache|transfer)\//.test(path))).toEqual([]);
});

it("has no server code, and no library but protobuf and Connect", async () => {
  const { inputs } = await bundle('export * from "./src/client.ts";');
  const allowed = /^(<stdin>|src\/client\.ts|src\/(client|model|wire)\/|gen\/)|node_modules\/@(bufbuild|connectrpc)\//;
  expect(inputs.filter((path) => !allowed.test(path))).toEqual([]);
});

it("runs local sources in a browser too", async () => {
  const { inputs } = await bundle('export * from "./src/local.ts";');
  expect(inputs.filter((path) => /^src\/(server|cli|live|stores\/postgres)\//.test(path))).toEqual([]);
});
