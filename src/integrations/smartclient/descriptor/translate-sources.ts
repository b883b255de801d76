import type { DataSourceDescriptor } from "../../../model/descriptor/data-source-descriptor.ts";
import type { DescriptorFile } from "../../../model/descriptor/descriptor-file.ts";
import { dataSourceSchema } from "../../../model/descriptor/descriptor-schema.ts";
import type { FieldTypeDescriptor } from "../../../model/descriptor/field-descriptor.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import type { XmlElement } from "../../xml/parse-xml.ts";
import { hideGuardedIncludes } from "./fields/hide-fields.ts";
import type { GuardedOperation, Handlers } from "./handlers/handler-need.ts";
import { type ReadSource, readSource } from "./read-source.ts";
import { Findings } from "./settings/findings.ts";
import { Settings } from "./settings/settings.ts";
import { outlineOf, type SourceOutline } from "./source-outline.ts";

export interface XmlFile {
  readonly file: string;
  readonly root: XmlElement;
}

export interface DsXmlOptions {
  /** By the names that `dsrpc check` lists. An operation that lacks one of its handlers is closed. */
  readonly handlers?: Handlers;
  /** The named types that the files use. */
  readonly fieldTypes?: readonly FieldTypeDescriptor[];
  /** As for `createServer`. A `dbName` that is not among them stands for the main database. */
  readonly databases?: { readonly [dbName: string]: string };
  /** The app's other sources, to which the files may refer. */
  readonly dataSources?: readonly DataSourceDescriptor[];
}

export interface TranslatedFile extends DescriptorFile {
  readonly descriptor: DataSourceDescriptor;
  readonly guarded: readonly GuardedOperation[];
}

export interface Translation {
  readonly files: readonly TranslatedFile[];
  readonly problems: readonly string[];
  readonly warnings: readonly string[];
}

/** Translates a project's `.ds.xml` files together, since what one means can depend on the others. */
export function translateSources(documents: readonly XmlFile[], options: DsXmlOptions): Translation {
  const { handlers = {}, fieldTypes = [], dataSources = [], databases = {} } = options;
  const roots = documents.map(({ file, root }) => new Settings(root, new Findings(file), "the data source"));
  const sources = roots.filter(isDataSource).map((settings) => ({ settings, id: idOf(settings) }));
  const sourceIds = new Set([...sources, ...dataSources].map((source) => Object(source).id));
  const typeNames = new Set([...sourceIds, ...fieldTypes.map((type) => Object(type).name)]);
  const done = new Map<Settings, ReadSource>();

  // An inheritance cycle, or a missing or malformed parent, is reported when the descriptors are checked.
  function outline(id: string | undefined, descendants: readonly string[]): SourceOutline | undefined {
    if (id === undefined || descendants.includes(id)) return undefined;
    const source = sources.find((one) => one.id === id);
    if (source) return read(source, descendants).outline;
    const other = dataSources.find((one) => Object(one).id === id && dataSourceSchema.safeParse(one).success);
    return other && outlineOf(other, outline(other.inheritsFrom, [...descendants, id]));
  }

  function read({ settings, id }: (typeof sources)[number], descendants: readonly string[]): ReadSource {
    settings.findings.place("", settings);
    const parent = outline(settings.text("inheritsFrom"), [...descendants, id]);
    const source =
      done.get(settings) ?? readSource(settings, { id, parent, sourceIds, typeNames, handlers, databases });
    done.set(settings, source);
    return source;
  }

  const fetch = { operationType: "fetch" } as const;
  const guardedIds = new Set([...sourceIds].filter((id) => outline(id, [])?.needs(fetch).length));
  const files = sources.map((source): TranslatedFile => {
    const { descriptor, guarded } = read(source, []);
    const { findings } = source.settings;
    const { file, locate } = findings;
    return { file, locate, guarded, descriptor: hideGuardedIncludes(descriptor, guardedIds, findings) };
  });
  return {
    files,
    problems: roots.flatMap(({ findings }) => [...findings.problems]),
    warnings: [...roots.flatMap(({ findings }) => findings.warnings), ...unusedHandlers(files, handlers)],
  };
}

function isDataSource({ element: { name, line }, findings }: Settings): boolean {
  if (/^(\w+:)?DataSource$/i.test(name)) return true;
  findings.warn(line, `the root element is <${name}> and not <DataSource>, so the file is skipped.`);
  return false;
}

function idOf(settings: Settings): string {
  return settings.text("ID") ?? settings.text("id") ?? settings.findings.file.replace(/^.*[\\/]|\.ds\.xml$/gi, "");
}

function unusedHandlers(files: readonly TranslatedFile[], handlers: Handlers): string[] {
  const wanted = files.flatMap(({ guarded }) => guarded.flatMap(({ needs }) => needs.flatMap(({ names }) => names)));
  return Object.keys(handlers)
    .filter((name) => !wanted.includes(name))
    .map((name) => `No .ds.xml file needs the handler "${name}".${didYouMean(name, wanted)}`);
}
