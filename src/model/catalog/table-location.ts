import type { DataSourceDescriptor } from "../descriptor/data-source-descriptor.ts";
import type { TableLocation } from "./storage.ts";

/** Where a source's table is, given its descriptor after inheritance. A generic source has none. */
export function tableLocation({ id, serverType, schema, tableName }: DataSourceDescriptor): TableLocation | undefined {
  return serverType === "generic" ? undefined : { schema, name: tableName ?? id };
}
