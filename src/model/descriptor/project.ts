import type { CustomOperator } from "../criteria/filter.ts";
import type { DataSourceDescriptor } from "./data-source-descriptor.ts";
import type { Declared } from "./declared.ts";
import type { DescriptorFile } from "./descriptor-file.ts";
import type { FieldTypeDescriptor } from "./field-descriptor.ts";
import type { Problems } from "./place.ts";

/** All that an app declares, as it came. */
export interface ProjectOptions {
  readonly descriptors: readonly DescriptorFile[];
  readonly fieldTypes?: readonly FieldTypeDescriptor[];
  readonly operators?: readonly CustomOperator[];
}

/** The same, known to have the shape that the types promise. */
export interface Project {
  readonly sources: readonly Declared<DataSourceDescriptor>[];
  readonly fieldTypes: readonly Declared<FieldTypeDescriptor>[];
  readonly operators: readonly Declared<CustomOperator>[];
  /**
   * The ids of sources whose files have errors. Each has a placeholder, so that the other files can still be checked.
   */
  readonly broken: ReadonlySet<string>;
  readonly problems: Problems;
}
