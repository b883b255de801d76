import { EngineCall, type Runtime } from "../../engine/engine.ts";
import type { Caller } from "../../model/caller.ts";
import { realSignal } from "../../model/runtime/call-signal.ts";
import { checkImportOptions } from "../../model/transfer/check-transfer-options.ts";
import type { FileFormat } from "../../model/transfer/file-format.ts";
import type { ImportOptions } from "../../model/transfer/import-options.ts";
import type { ImportProgress, ImportResult } from "../../model/transfer/import-result.ts";
import { badFile, pastLimit } from "../formats/bad-file.ts";
import type { Reader } from "../formats/read/sheet.ts";
import { Spool } from "../formats/spool.ts";
import { ColumnMap } from "./column-map.ts";
import { FileRows, type ReadRow } from "./file-rows.ts";
import { importResult } from "./import-result.ts";
import { type ImportOutcome, importRows } from "./import-rows.ts";
import { type ImportTarget, importTarget } from "./import-target.ts";

export interface ImportCall {
  readonly options: ImportOptions;
  readonly data: AsyncIterable<Uint8Array>;
  /** The file's size, where the sender has stated it. */
  readonly size?: number;
  readonly caller: Caller;
  readonly signal?: AbortSignal;
  readonly onProgress?: (progress: ImportProgress) => void;
}

const readers: Record<FileFormat, () => Promise<Reader>> = {
  csv: async () => (await import("../formats/read/read-csv.ts")).readCsv,
  xlsx: async () => (await import("../formats/read/read-xlsx.ts")).readXlsx,
  json: async () => (await import("../formats/read/read-json.ts")).readJson,
  xml: async () => (await import("../formats/read/read-xml.ts")).readXml,
};

/**
 * Saves the rows of a file. The file goes to disk first: a slow sender then holds no transaction open, an upload that
 * breaks off saves nothing, and the file can be read twice.
 */
export async function importFile(runtime: Runtime, call: ImportCall): Promise<ImportResult> {
  const { options, caller, signal } = call;
  checkImportOptions(options);
  const target = importTarget(
    new EngineCall(runtime, { caller, kind: "import", signal, timeZone: options.timeZone }),
    options,
  );
  const notes = new Set<string>();
  const note = (text: string): void => void notes.add(text);
  const map = new ColumnMap(target, note);
  const file = await Spool.create();
  try {
    await receive(file, call, runtime.limits.maxImportBytes);
    const outcome = await saveFile(file, target, map, { note, onProgress: call.onProgress });
    return importResult(outcome, target, map.columns, [...notes]);
  } finally {
    await file.close();
  }
}

async function receive(file: Spool, { data, size, options, signal }: ImportCall, limit: number): Promise<void> {
  const tooLarge = (): Error => pastLimit("The file", "maxImportBytes", limit);
  if (size !== undefined && size > limit) throw tooLarge();
  let checked = false;
  const check = async (): Promise<void> => {
    checkKind(await file.read(0, 8), options.format);
    checked = true;
  };
  for await (const bytes of data) {
    if (file.size + bytes.length > limit) throw tooLarge();
    await file.append(bytes);
    if (!checked && file.size >= 8) await check();
  }
  signal?.throwIfAborted();
  if (size !== undefined && size !== file.size)
    throw badFile(`The file should have ${size} bytes, but ${file.size} arrived.`);
  if (!checked) await check();
}

async function saveFile(
  file: Spool,
  target: ImportTarget,
  map: ColumnMap,
  listeners: { note(text: string): void; onProgress: ImportCall["onProgress"] },
): Promise<ImportOutcome<ReadRow>> {
  const { options, call } = target;
  const read = await readers[options.format]();
  const { note } = listeners;
  const isKnown = (title: string): boolean => map.isKnown(title);
  const sheet = await read({
    file,
    options,
    limits: call.runtime.limits,
    memory: call.caller.memory,
    signal: realSignal(call.signal),
    isKnown,
    note,
  });
  try {
    return await importRows(target, new FileRows(sheet, map, target, listeners));
  } finally {
    await sheet.close?.();
  }
}

/** Files that people send by mistake, by their first bytes. */
const signatures: readonly (readonly [hex: string, kind: string])[] = [
  ["504b0304", "a zip archive, such as an XLSX workbook"],
  ["d0cf11e0", "an old .xls workbook, or one with a password"],
  ["1f8b", "compressed with gzip"],
  ["255044462d", "a PDF document"],
  ["89504e47", "a picture"],
  ["ffd8ff", "a picture"],
];

/** Refuses a file that is plainly of another kind, before it is parsed. */
function checkKind(start: Buffer, format: FileFormat): void {
  if (start.length === 0) throw badFile("The file is empty.");
  const hex = start.toString("hex");
  const found = signatures.find(([signature]) => hex.startsWith(signature));
  if (found === (format === "xlsx" ? signatures[0] : undefined)) return;
  const name = format.toUpperCase();
  const kind = found ? `: it is ${found[1]}` : "";
  throw badFile(`The file is not ${name}${kind}. Save it as ${name}, or give its true format.`);
}
