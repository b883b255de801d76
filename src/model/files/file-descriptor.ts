import type { NameList } from "../descriptor/data-source-descriptor.ts";

/**
 * A `binary` field holds files when it has one of these properties, or a companion: a field with its name and
 * `_filename`, `_filesize` or `_date_created`.
 */
export interface FileFieldDescriptor {
  /** In bytes. */
  readonly maxFileSize?: number;
  /** The types of file that it takes, such as `application/pdf` or `image/*`. A file's name gives its type. */
  readonly mimeType?: NameList;
  /** Returns the bytes without being asked to in `outputs`. */
  readonly encodeInResponse?: boolean;
}

/** With `fileNameField`, each record of a source is a file, and the source gets operations such as `saveFile`. */
export interface FileSourceDescriptor {
  readonly fileNameField?: string;
  readonly fileContentsField?: string;
  /** A file is known by its name together with these two, where the source has them. */
  readonly fileTypeField?: string;
  readonly fileFormatField?: string;
  /** A datetime field that is set by each save. */
  readonly fileLastModifiedField?: string;
  /** A datetime field. With it, a save adds a version and keeps the earlier ones. */
  readonly fileVersionField?: string;
  /** The default is 20. */
  readonly maxFileVersions?: number;
}
