import { saveFile } from "../parts/save-file.ts";
import { fieldOf } from "../values/record-parts.ts";
import { serverUrl } from "../workspace.ts";
import type { Cell } from "./row-model.ts";

export interface FileLink {
  readonly url: string;
  readonly name: string;
}

/** Undefined unless the cell may hold a file. A fetch leaves the bytes out, so only its companion fields show that. */
export function fileLinkOf({ row: { dataSource, key, record }, field, stored }: Cell): FileLink | undefined {
  if (field.type !== "binary" || field.multiple || !field.canView || !key || !record) return undefined;
  const [name, size] = ["filename", "filesize"].map((companion) => fieldOf(record, `${field.name}_${companion}`));
  if (stored === null || size === null) return undefined;
  const path = [dataSource, field.name, ...Object.values(key)].map((part) => encodeURIComponent(String(part)));
  return { url: `${serverUrl}/files/download/${path.join("/")}`, name: typeof name === "string" ? name : field.name };
}

/** Following the link would send no token. */
export async function download({ url, name }: FileLink, token: string | undefined): Promise<void> {
  const response = await fetch(url, { headers: token ? { authorization: `Bearer ${token}` } : {} });
  if (response.ok) return saveFile(await response.blob(), name);
  const refusal = await response.json().catch(() => undefined);
  throw new Error(refusal?.message ?? `The download failed with HTTP ${response.status}.`);
}
