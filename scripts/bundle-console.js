import { fileURLToPath } from "node:url";
import { build } from "esbuild";

const notice = `/*! Includes Preact (MIT, copyright Jason Miller), and Protobuf-ES and Connect-ES (Apache-2.0). */`;

/** The console's script and style sheet, for the build and for a server that runs from its source. */
export async function bundleConsole() {
  const { outputFiles } = await build({
    absWorkingDir: fileURLToPath(new URL("..", import.meta.url)),
    entryPoints: ["src/console/main.tsx", "src/console/styles/main.css"],
    outdir: "dist",
    write: false,
    bundle: true,
    minify: true,
    format: "esm",
    target: "es2022",
    banner: { js: notice },
  });
  const textOf = (extension) => outputFiles.find(({ path }) => path.endsWith(extension)).text;
  return { script: textOf(".js"), style: textOf(".css") };
}
