import type { DataSourceDescriptor } from "../descriptor/data-source-descriptor.ts";
import { hasTable } from "./source-kind.ts";
import type { TableLocation } from "./storage.ts";

/** Where a source's table is, if it has one, given its descriptor after inheritance. */
export function tableLocation(descriptor: DataSourceDescriptor): TableLocation | undefined {
  const { id, dbName, schema, tableName, ignoreNameCase } = descriptor;
  return hasTable(descriptor) ? { dbName, schema, name: tableName ?? id, anyCase: ignoreNameCase } : undefined;
}
