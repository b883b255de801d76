import type { z } from "zod";
import { checkShape } from "./check-shape.ts";
import type { DataSourceDescriptor } from "./data-source-descriptor.ts";
import { type Declared, declared } from "./declared.ts";
import { dataSourceSchema, fieldTypeSchema, operatorSchema } from "./descriptor-schema.ts";
import { type Place, Problems } from "./place.ts";
import type { Project, ProjectOptions } from "./project.ts";

/** Checks the shape of all that an app declares. What is wrong with it stays in `problems`, for compiling to add to. */
export function checkDescriptors(options: ProjectOptions): Project {
  const problems = new Problems();
  const configuration = problems.in("The configuration");
  const fieldTypes = checkList(fieldTypeSchema, options.fieldTypes, configuration.at("fieldTypes"));
  const operators = checkList(operatorSchema, options.operators, configuration.at("operators"));
  const isConfigured = problems.isEmpty;

  const sources: Declared<DataSourceDescriptor>[] = [];
  const broken = new Set<string>();
  const listed = options.descriptors.flatMap(({ file, descriptor, locate }): [unknown, Place][] => {
    const place = problems.in(file, locate);
    const isList = Array.isArray(descriptor) && descriptor.length > 0;
    return isList ? descriptor.map((one, index) => [one, place.at(index)]) : [[descriptor, place]];
  });
  for (const [descriptor, place] of listed) {
    if (checkShape<DataSourceDescriptor>(dataSourceSchema, descriptor, place)) {
      sources.push(declared(descriptor, place));
      continue;
    }
    const id: unknown = Object(descriptor).id;
    if (typeof id !== "string") continue;
    broken.add(id);
    sources.push(declared({ id, autoDeriveSchema: true }, place));
  }
  // Without its types and operators, every use of one would be reported too.
  if (!isConfigured) problems.throwIfAny();
  return { sources, fieldTypes, operators, broken, problems };
}

function checkList<T extends object>(schema: z.ZodType, list: readonly T[] | undefined, place: Place): Declared<T>[] {
  if (list === undefined || !checkShape(schema.array(), list, place)) return [];
  return list.map((item: T, index) => declared(item, place.at(index)));
}
