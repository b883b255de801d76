import type { DataSource } from "../catalog/catalog.ts";
import type { Field } from "../catalog/field.ts";
import { invalidRequest, RequestError } from "../errors.ts";
import { didYouMean } from "../nearest-name.ts";
import type { DSRequest } from "../request.ts";
import type { Handler, HandlerContext } from "../server-code.ts";
import { datetimeOf } from "../values/datetime.ts";
import { type DSRecord, getField, pickFields, setField } from "../values/value.ts";

type Part = "fileName" | "fileType" | "fileFormat" | "fileContents" | "fileLastModified" | "fileVersion";

/** Which field holds each part of a file. */
export interface FileLayout {
  readonly source: DataSource;
  readonly fields: { readonly [part in Part]: Field | undefined };
  readonly maxVersions: number;
}

const naming = ["fileName", "fileType", "fileFormat"] as const;
const renaming = { fileName: "newFileName", fileType: "newFileType", fileFormat: "newFileFormat" } as const;

/** A file source's operations. Each is ordinary requests made as the caller, so every rule and validator applies. */
export function fileOperations(layout: FileLayout): Record<string, Handler> {
  const operation =
    (takes: readonly string[], run: (files: Files, values: DSRecord) => Promise<DSRecord[]>): Handler =>
    async ({ values = {} }, context) => {
      const unknown = Object.keys(values).find((name) => !takes.includes(name));
      if (unknown !== undefined)
        throw invalidRequest(`This operation takes no "${unknown}".${didYouMean(unknown, takes)}`);
      return { records: await run(new Files(layout, context), values) };
    };
  const named = naming.filter((part) => layout.fields[part]);
  const versioned = layout.fields.fileVersion ? [...named, "fileVersion"] : named;

  return {
    listFiles: operation(named, (files, values) => files.list(values)),
    hasFile: operation(versioned, async (files, values) => [{ exists: (await files.versions(values, 1)).length > 0 }]),
    getFile: operation(versioned, (files, values) => files.get(values)),
    saveFile: operation([...named, "fileContents"], (files, values) => files.save(values)),
    renameFile: operation([...named, ...named.map((part) => renaming[part])], (files, values) => files.rename(values)),
    removeFile: operation(versioned, (files, values) => files.remove(values)),
    ...(layout.fields.fileVersion && {
      listFileVersions: operation(named, async (files, values) => (await files.existing(values)).map(files.toFile)),
    }),
  };
}

class Files {
  readonly #layout: FileLayout;
  readonly #context: HandlerContext;

  constructor(layout: FileLayout, context: HandlerContext) {
    this.#layout = layout;
    this.#context = context;
  }

  /** The newest version of each file that agrees with the given parts. */
  async list(values: DSRecord): Promise<DSRecord[]> {
    const sortBy = [...naming.flatMap((part) => this.#layout.fields[part]?.name ?? []), ...this.#newestFirst()];
    const newest = new Map<string, DSRecord>();
    for (let pageToken: string | undefined = ""; pageToken !== undefined; ) {
      const page = await this.#run("fetch", { match: this.#toRecord(values), sortBy, pageToken });
      for (const file of page.records.map(this.toFile)) {
        const identity = JSON.stringify(pickFields(file, naming));
        if (!newest.has(identity)) newest.set(identity, file);
      }
      pageToken = page.nextPageToken;
    }
    return [...newest.values()];
  }

  /** The records of one file, newest first. */
  async versions(values: DSRecord, endRow?: number, withContents = false): Promise<readonly DSRecord[]> {
    const outputs = withContents ? this.#outputs(true) : undefined;
    const match = this.#toRecord({ ...this.#identity(values), ...pickFields(values, ["fileVersion"]) });
    return (await this.#run("fetch", { match, sortBy: this.#newestFirst(), endRow, outputs })).records;
  }

  async existing(values: DSRecord, endRow?: number, withContents = false): Promise<readonly DSRecord[]> {
    const records = await this.versions(values, endRow, withContents);
    if (records.length === 0)
      throw new RequestError(`There is no such file: "${values.fileName}".`, { status: "notFound" });
    return records;
  }

  async get(values: DSRecord): Promise<DSRecord[]> {
    return (await this.existing(values, 1, true)).map(this.toFile);
  }

  async save(values: DSRecord): Promise<DSRecord[]> {
    const { fields, maxVersions } = this.#layout;
    const { fileContents } = values;
    if (fileContents === undefined) throw invalidRequest("saveFile needs fileContents.");
    const earlier = await this.versions(values);
    const [latest] = earlier;
    // A version is later than the one before, whatever this node's clock says.
    const after = latest && fields.fileVersion ? Date.parse(String(this.toFile(latest).fileVersion)) + 1 : 0;
    const now = datetimeOf(Math.max(Date.now(), after || 0));
    const content = this.#toRecord({ fileContents, fileLastModified: now, fileVersion: now });

    const saved =
      latest && !fields.fileVersion
        ? await this.#run("update", { match: this.#key(latest), values: content })
        : await this.#run("add", { values: { ...this.#toRecord(this.#identity(values)), ...content } });
    if (fields.fileVersion) await this.#removeAll(earlier.slice(maxVersions - 1));
    return saved.records.map(this.toFile);
  }

  async rename(values: DSRecord): Promise<DSRecord[]> {
    const target = this.#identity(values);
    for (const part of naming) if (values[renaming[part]] !== undefined) target[part] = values[renaming[part]] ?? null;
    const records = await this.existing(values);
    if ((await this.versions(target, 1)).length > 0) {
      throw new RequestError(`There is already a file "${target.fileName}".`, { status: "conflict" });
    }
    const renamed = await Promise.all(
      records.map((record) => this.#run("update", { match: this.#key(record), values: this.#toRecord(target) })),
    );
    return renamed[0]?.records.map(this.toFile) ?? [];
  }

  async remove(values: DSRecord): Promise<DSRecord[]> {
    const records = await this.existing(values);
    await this.#removeAll(records);
    return records.map(this.toFile);
  }

  readonly toFile = (record: DSRecord): DSRecord => {
    const file: DSRecord = {};
    for (const [part, field] of Object.entries(this.#layout.fields)) {
      const value = field && getField(record, field.name);
      if (value !== undefined) file[part] = value;
    }
    return file;
  };

  #toRecord(file: DSRecord): DSRecord {
    const record: DSRecord = {};
    for (const [part, field] of Object.entries(this.#layout.fields)) {
      const value = file[part];
      if (field && value !== undefined) setField(record, field.name, value);
    }
    return record;
  }

  /** A type or format that is not given is null, never "any": each of these operations is on one file. */
  #identity(values: DSRecord): DSRecord {
    const { fileName, fileType = null, fileFormat = null } = values;
    const isText = [fileType, fileFormat, values.fileVersion ?? null].every(
      (part) => part === null || typeof part === "string",
    );
    if (typeof fileName !== "string" || fileName === "" || !isText)
      throw invalidRequest("A file needs a fileName, and each part of its name is text.");
    return { fileName, fileType, fileFormat };
  }

  async #removeAll(records: readonly DSRecord[]): Promise<void> {
    for (const record of records) await this.#run("remove", { match: this.#key(record) });
  }

  #run(operationType: DSRequest["operationType"], request: Partial<DSRequest>): ReturnType<HandlerContext["run"]> {
    const textMatchStyle = request.match && "exactCase";
    const outputs = request.outputs ?? this.#outputs(false);
    return this.#context.run({
      ...request,
      dataSource: this.#layout.source.id,
      operationType,
      textMatchStyle,
      outputs,
    });
  }

  #outputs(withContents: boolean): string[] {
    const { fileContents, ...others } = this.#layout.fields;
    const fields = [
      ...this.#layout.source.primaryKey,
      ...Object.values(others),
      withContents ? fileContents : undefined,
    ];
    return fields.flatMap((field) => field?.name ?? []);
  }

  #key(record: DSRecord): DSRecord {
    return pickFields(
      record,
      this.#layout.source.primaryKey.map(({ name }) => name),
    );
  }

  #newestFirst(): string[] {
    const { fileVersion } = this.#layout.fields;
    return fileVersion ? [`-${fileVersion.name}`] : [];
  }
}
