export const mediaTypes = {
  csv: "text/csv; charset=utf-8",
  xlsx: "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
  json: "application/json",
  xml: "application/xml",
} as const;

export type FileFormat = keyof typeof mediaTypes;

export const fileFormats = Object.keys(mediaTypes) as FileFormat[];

/** The format that a file's extension stands for. */
export function formatOfFile(name: string): FileFormat | undefined {
  const extension = /\.(\w+)$/.exec(name)?.[1]?.toLowerCase();
  return extension === "tsv" || extension === "txt" ? "csv" : fileFormats.find((format) => format === extension);
}
