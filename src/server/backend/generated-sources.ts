import { LRUCache } from "lru-cache";
import type { Engine } from "../../engine/engine.ts";
import type { DataSourceDescriptor } from "../../model/descriptor/data-source-descriptor.ts";
import type { DescriptorFile } from "../../model/descriptor/descriptor-file.ts";
import type { FieldDescriptor } from "../../model/descriptor/field-descriptor.ts";
import { CallError, SetupError } from "../../model/errors.ts";
import type { SourceGenerator, StoreOptions } from "../store-options.ts";

/** Makes an engine that has these descriptors beside the declared ones. */
export type Extend = (generated: readonly DescriptorFile[]) => Promise<Engine>;

/** Clients choose the ids, so what they can make the server build and keep is bounded. */
const maxIdsInCall = 100;
const cacheSettings = { max: 100, ttl: 60_000, ignoreFetchAbort: true };

/**
 * Gives the engine for a call that names some sources. Each set of generated sources gets an engine of its own, so the
 * declared ones never change under a running queue or a watch.
 */
export function generatedSources(
  base: Engine,
  generators: NonNullable<StoreOptions["generators"]>,
  extend: Extend,
): (ids: readonly string[]) => Promise<Engine> {
  const byLength = Object.entries(generators).sort(([a], [b]) => b.length - a.length);
  const generatorFor = (id: string): SourceGenerator | undefined =>
    base.catalog.sources.has(id) ? undefined : byLength.find(([prefix]) => id.startsWith(prefix))?.[1];

  async function generate(ids: readonly string[]): Promise<Engine> {
    const files: DescriptorFile[] = [];
    const wanted = new Set(ids);
    for (const id of wanted) {
      if (wanted.size > maxIdsInCall) throw tooMany();
      const descriptor = await generatorFor(id)?.(id);
      if (!descriptor) continue;
      files.push({ file: `The generated source "${id}"`, descriptor: checked(descriptor, id) });
      for (const other of idsIn(descriptor)) if (generatorFor(other)) wanted.add(other);
    }
    return files.length === 0 ? base : extend(files);
  }

  const engines = new LRUCache<string, Engine>({ ...cacheSettings, fetchMethod: (key) => generate(JSON.parse(key)) });
  return async (named) => {
    const ids = [...new Set(named)].filter((id) => typeof id === "string" && generatorFor(id)).sort();
    if (ids.length === 0) return base;
    const key = JSON.stringify(ids);
    try {
      const engine = await engines.forceFetch(key);
      // A source that is missing now may exist in a moment.
      if (!ids.every((id) => engine.catalog.sources.has(id))) engines.delete(key);
      return engine;
    } catch (error) {
      if (error instanceof CallError) throw error;
      base.runtime.log.error({ err: error, dataSources: ids }, "A data source could not be generated");
      const names = ids.map((id) => `"${id}"`).join(", ");
      throw new CallError("failed_precondition", `The server could not generate ${names}. The cause is in its log.`);
    }
  };
}

function tooMany(): CallError {
  return new CallError("resource_exhausted", `One call may use at most ${maxIdsInCall} generated sources.`, {
    reason: "requestTooLarge",
  });
}

/** These settings would have to hold in calls that do not name the source, where it does not exist. */
function checked(descriptor: DataSourceDescriptor, id: string): DataSourceDescriptor {
  const refuse = (problem: string): Error => new SetupError(`The generated source "${id}" ${problem}.`);
  if (descriptor.id !== id) throw refuse(`has the id "${descriptor.id}"`);
  if (descriptor.live) throw refuse("cannot be live");
  if (descriptor.fields?.some(({ onRemove }) => onRemove)) throw refuse("cannot have onRemove");
  return descriptor;
}

/** The sources that a descriptor may be naming. */
function idsIn({ inheritsFrom, fields = [] }: Pick<DataSourceDescriptor, "inheritsFrom" | "fields">): string[] {
  const sourcesOn = (path = ""): string[] => path.split(".").slice(0, -1);
  const named = (field: FieldDescriptor): (string | undefined)[] => [
    field.type,
    ...sourcesOn(field.foreignKey),
    ...sourcesOn(field.includeFrom),
    ...idsIn(field),
  ];
  return [inheritsFrom, ...fields.flatMap(named)].filter((id) => id !== undefined);
}
