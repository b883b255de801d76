import { Readable } from "node:stream";
import { crc32 } from "node:zlib";
import yauzl, { type Entry, type ZipFile } from "yauzl";
import { CallError } from "../../../model/errors.ts";
import { badFile, pastLimit } from "../bad-file.ts";
import type { Spool } from "../spool.ts";
import type { TextChunk } from "./decode-text.ts";
import type { ReadSetup } from "./sheet.ts";

/** A workbook has a few parts for each sheet and picture. */
const maxEntries = 10_000;

/** The parts of a workbook. None unpacks to more than its size says, and together they keep to `maxImportBytes`. */
export class ZipArchive {
  readonly #zip: ZipFile;
  readonly #entries: ReadonlyMap<string, Entry>;
  readonly #signal: AbortSignal | undefined;

  private constructor(zip: ZipFile, entries: ReadonlyMap<string, Entry>, signal: AbortSignal | undefined) {
    this.#zip = zip;
    this.#entries = entries;
    this.#signal = signal;
  }

  static async open({ file, limits, signal }: ReadSetup): Promise<ZipArchive> {
    const entries = new Map<string, Entry>();
    let size = 0;
    const zip = await new Promise<ZipFile>((resolve, reject) => {
      yauzl.fromRandomAccessReader(
        new SpoolReader(file),
        file.size,
        { autoClose: false, lazyEntries: true },
        (error, opened) => {
          if (error) return reject(damaged(error));
          if (opened.entryCount > maxEntries) return reject(badFile(`The workbook has more than ${maxEntries} parts.`));
          opened.on("entry", (entry: Entry) => {
            entries.set(entry.fileName.toLowerCase(), entry);
            size += entry.uncompressedSize;
            opened.readEntry();
          });
          opened.on("error", (cause) => reject(damaged(cause))).on("end", () => resolve(opened));
          opened.readEntry();
        },
      );
    });
    if (size > limits.maxImportBytes)
      throw pastLimit("What the workbook unpacks to", "maxImportBytes", limits.maxImportBytes);
    return new ZipArchive(zip, entries, signal);
  }

  has(path: string): boolean {
    return this.#entries.has(path.toLowerCase());
  }

  /** A part's text. The last chunk is empty, and comes only if the part is whole. */
  async *text(path: string): AsyncIterable<TextChunk> {
    const entry = this.#entries.get(path.toLowerCase());
    if (!entry) throw badFile(`The file is a zip archive, but no XLSX workbook: it lacks ${path}.`);
    const decoder = new TextDecoder("utf-8", { fatal: true });
    let [read, sum] = [0, 0];
    try {
      const stream = await new Promise<Readable>((resolve, reject) => {
        this.#zip.openReadStream(entry, (error, opened) => (error ? reject(error) : resolve(opened)));
      });
      for await (const bytes of stream) {
        this.#signal?.throwIfAborted();
        read += bytes.length;
        sum = crc32(bytes, sum);
        yield { text: decoder.decode(bytes, { stream: true }), fraction: read / (entry.uncompressedSize + 1) };
      }
      if (sum !== entry.crc32) throw new Error("The checksum is wrong");
      yield { text: decoder.decode(), fraction: 1 };
    } catch (error) {
      throw error instanceof CallError || this.#signal?.aborted ? error : damaged(error);
    }
  }
}

function damaged(cause: unknown): CallError {
  return badFile("The workbook is damaged or cut short.", cause);
}

class SpoolReader extends yauzl.RandomAccessReader {
  readonly #file: Spool;

  constructor(file: Spool) {
    super();
    this.#file = file;
  }

  override _readStreamForRange(start: number, end: number): Readable {
    return Readable.from(this.#file.chunks(start, end), { objectMode: false });
  }
}
