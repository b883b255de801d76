import type { NameList } from "./data-source-descriptor.ts";

export function namesIn(list: NameList | undefined): readonly string[] {
  if (typeof list !== "string") return list ?? [];
  return list.split(",").flatMap((name) => name.trim() || []);
}
