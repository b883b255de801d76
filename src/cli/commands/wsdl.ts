import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, parse, relative, sep } from "node:path";
import { operationsOf } from "../../integrations/soap/store/find-operation.ts";
import { importWsdl } from "../../integrations/soap/store/import-wsdl.ts";
import { type Message, readWsdl, type WsdlOperation } from "../../integrations/soap/store/read-wsdl.ts";
import type { Member } from "../../integrations/xml/schema/schema-type.ts";
import { SetupError } from "../../model/errors.ts";
import { configFile, printWarnings } from "../project/load-project.ts";

export interface WsdlFlags {
  readonly out?: string;
  readonly url?: string;
  readonly port?: string;
  readonly map?: readonly string[];
  readonly force?: boolean;
}

export function wsdl(file: string, flags: WsdlFlags): void {
  const { out = ".", port, url, map = [] } = flags;
  if (flags.out === undefined && (url || flags.force)) throw new SetupError("--url and --force need --out.");
  if (/^https?:/i.test(file)) throw new SetupError("FILE must be on disk. Save a copy of the WSDL, and name that.");
  const mapped = map.map(readMapping);
  const service = readWsdl(file, Object.fromEntries(mapped));
  const fromProject = (path: string): string => relative(out, path).replaceAll(sep, "/");
  const settings = {
    wsdl: fromProject(file),
    wsdlPort: port,
    wsdlLocations: map.length > 0 ? Object.fromEntries(mapped.map(([from, to]) => [from, fromProject(to)])) : undefined,
    dataURL: url,
  };
  const config = join(out, configFile);
  const named = importWsdl(service, settings);
  // A config that somebody else wrote is never touched, so the descriptors must then do without it.
  const inlineTypes = differs(config, configOf(named.fieldTypes));
  const { dataSources, fieldTypes } = inlineTypes ? importWsdl(service, settings, { inlineTypes }) : named;

  for (const operation of operationsOf(service, port).values()) console.log(signatureOf(operation));
  printWarnings([...service.schema.documents.warnings]);
  if (flags.out === undefined) {
    console.log(`With --out, ${dataSources.length} descriptors would be written.`);
    return;
  }

  const folder = join(out, parse(file).name);
  const files = new Map(dataSources.map((source) => [join(folder, `${source.id}.ds.json`), toJson(source)]));
  if (fieldTypes.length > 0) files.set(config, configOf(fieldTypes));
  writeFiles(files, flags.force);
  const types = fieldTypes.length > 0 ? `, and ${fieldTypes.length} field types to ${config}` : "";
  console.log(`Wrote ${dataSources.length} descriptors to ${folder}${types}.`);
}

function readMapping(text: string): [address: string, file: string] {
  // An address may have a query, such as ?xsd=1.
  const at = text.lastIndexOf("=");
  if (at < 1) throw new SetupError(`--map takes ADDRESS=FILE, not "${text}".`);
  return [text.slice(0, at), text.slice(at + 1)];
}

function signatureOf({ name, input, output }: WsdlOperation): string {
  const describe = ({ field, type, required, repeats }: Member): string => {
    const typeName = type.id?.name ?? (type.kind === "simple" ? type.fieldType : "record");
    return `${field}${required ? "" : "?"}: ${typeName}${repeats ? "[]" : ""}`;
  };
  const list = ({ type }: Message): string => `(${type.content().members.map(describe).join(", ")})`;
  const headers = input.headers.map((header) => header.name).join(", ");
  return `${name}${list(input)} -> ${output ? list(output) : "no reply"}${headers && `, headers: ${headers}`}`;
}

/** Writes all of them or none, so that nobody's edits are lost. */
function writeFiles(files: ReadonlyMap<string, string>, force = false): void {
  const changed = [...files].filter(([path, text]) => differs(path, text));
  if (changed.length > 0 && !force) {
    throw new SetupError(changed.map(([path]) => `${path} is already there, and differs. Use --force to replace it.`));
  }
  for (const [path, text] of files) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text);
  }
}

function differs(path: string, text: string): boolean {
  return existsSync(path) && readFileSync(path, "utf8") !== text;
}

function configOf(fieldTypes: readonly object[]): string {
  return `// The simple types of an XML Schema, written by dsrpc wsdl.\nexport default ${toJson({ fieldTypes })}`;
}

function toJson(value: object): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}
