import { mkdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { readDsXml } from "../../src/cli/project/read-ds-xml.ts";
import { temporaryFolder } from "./cli.ts";

/** Reads these files as `.ds.xml` descriptors. Each key is a file's name without that ending. */
export async function readXml(files: Record<string, string | Uint8Array>, options?: Parameters<typeof readDsXml>[1]) {
  const folder = temporaryFolder();
  try {
    for (const [name, content] of Object.entries(files)) {
      const path = join(folder, `${name}.ds.xml`);
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, content);
    }
    return await readDsXml(folder, options);
  } finally {
    rmSync(folder, { recursive: true });
  }
}
