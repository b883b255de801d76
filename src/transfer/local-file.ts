import { randomUUID } from "node:crypto";
import { open, rename, rm, writeFile } from "node:fs/promises";

/** Writes beside the file and then takes its place, so that a failure leaves no short file, and an old one as it was. */
export async function writeWhole(path: string, data: AsyncIterable<Uint8Array | string>): Promise<void> {
  const partial = `${path}.${randomUUID().slice(0, 8)}.part`;
  try {
    await writeFile(partial, data, { flag: "wx" });
    await rename(partial, path);
  } catch (error) {
    await rm(partial, { force: true });
    throw error;
  }
}

/** Hands a file's bytes to `use`, and closes the file whether or not they were all taken. */
export async function readChunks<T>(
  path: string,
  use: (data: AsyncIterable<Uint8Array>, size: number | undefined) => Promise<T>,
): Promise<T> {
  const file = await open(path);
  const size = (await file.stat()).size || undefined;
  const stream = file.createReadStream();
  try {
    return await use(stream, size);
  } finally {
    stream.destroy();
  }
}
