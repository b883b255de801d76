import { randomUUID } from "node:crypto";
import { access, constants, open, realpath, rename, rm, stat, writeFile } from "node:fs/promises";
import { dirname } from "node:path";

/**
 * Writes beside the file and then takes its place, so that a failure leaves no short file, and an old
 * one as it was.
 */
export async function writeWhole(path: string, data: AsyncIterable<Uint8Array | string>): Promise<void> {
  const old = await stat(path).catch(() => undefined);
  if (old && !old.isFile()) throw new Error(`${path} is not a regular file.`);
  // A link stays a link, and a private file private.
  const target = old ? await realpath(path) : path;
  await access(dirname(target), constants.W_OK);
  const partial = `${target}.${randomUUID().slice(0, 8)}.part`;
  try {
    await writeFile(partial, data, { flag: "wx", mode: old?.mode });
    await rename(partial, target);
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
