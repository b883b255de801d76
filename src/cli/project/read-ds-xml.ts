import { readFileSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { missingHandlers } from "../../integrations/smartclient/descriptor/missing-handlers.ts";
import type {
  DsXmlOptions,
  Translation,
  XmlFile,
} from "../../integrations/smartclient/descriptor/translate-sources.ts";
import type { DataSourceDescriptor } from "../../model/descriptor/data-source-descriptor.ts";
import { SetupError } from "../../model/errors.ts";
import { problemsOf } from "../problems.ts";
import { findFiles } from "./find-files.ts";

export interface DsXmlSources {
  /** For the `dataSources` of `createServer`. */
  readonly dataSources: DataSourceDescriptor[];
  /** What was ignored, and which operations are closed for want of a handler. */
  readonly warnings: string[];
}

/** Translates a `.ds.xml` file, or all that are under a folder. Throws a `SetupError` if any cannot be read. */
export async function readDsXml(path: string, options: DsXmlOptions = {}): Promise<DsXmlSources> {
  const found = statSync(path, { throwIfNoEntry: false });
  if (!found) throw new SetupError(`"${path}" does not exist.`);
  const { files, problems, warnings } = found.isDirectory()
    ? await readXmlFiles(path, findFiles(path, isDsXml), options)
    : await readXmlFiles(dirname(path), [basename(path)], options);
  if (problems.length > 0) throw new SetupError(problems);
  // A server with no sources would serve every table.
  if (files.length === 0) throw new SetupError(`There is no data source in "${path}".`);
  return {
    dataSources: files.map(({ descriptor }) => descriptor),
    warnings: [...warnings, ...files.flatMap(({ guarded }) => missingHandlers(guarded))],
  };
}

export function isDsXml(name: string): boolean {
  return name.toLowerCase().endsWith(".ds.xml");
}

export async function readXmlFiles(
  root: string,
  names: readonly string[],
  options: DsXmlOptions,
): Promise<Translation> {
  const [{ decodeXml }, { parseXml }, { translateSources }] = await Promise.all([
    import("../../integrations/xml/decode-xml.ts"),
    import("../../integrations/xml/parse-xml.ts"),
    import("../../integrations/smartclient/descriptor/translate-sources.ts"),
  ]);
  const unreadable: string[] = [];
  const documents = names.flatMap((file): XmlFile[] => {
    try {
      // Editors and build tools leave blank lines before the declaration.
      const text = decodeXml(readFileSync(join(root, file))).replace(/^(\s+)(<\?xml\s.*?\?>)/s, "$2$1");
      return [{ file, root: parseXml(text) }];
    } catch (error) {
      unreadable.push(...problemsOf(error).map((problem) => `${file}: ${problem}`));
      return [];
    }
  });
  const translation = translateSources(documents, options);
  return { ...translation, problems: [...unreadable, ...translation.problems] };
}
