import { randomUUID } from "node:crypto";
import { type FileHandle, open, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";

const chunkBytes = 64 * 1024;

/** A temporary file that only this process can read. */
export class Spool {
  size = 0;
  readonly #file: FileHandle;

  private constructor(file: FileHandle) {
    this.#file = file;
  }

  static async create(): Promise<Spool> {
    const path = join(tmpdir(), `dsrpc-${randomUUID()}`);
    const file = await open(path, "wx+", 0o600);
    // With no name, the file goes when it is closed, even if the process is killed.
    await rm(path);
    return new Spool(file);
  }

  get descriptor(): number {
    return this.#file.fd;
  }

  async append(bytes: Uint8Array): Promise<void> {
    await this.#file.appendFile(bytes);
    this.size += bytes.length;
  }

  async read(start: number, length: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafe(Math.max(Math.min(length, this.size - start), 0));
    const { bytesRead } = await this.#file.read(buffer, 0, buffer.length, start);
    return buffer.subarray(0, bytesRead);
  }

  async *chunks(start = 0, end = this.size): AsyncIterable<Buffer> {
    for (let at = start; at < Math.min(end, this.size); at += chunkBytes)
      yield await this.read(at, Math.min(chunkBytes, end - at));
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}
