import type { Catalog, DataSource } from "../../../model/catalog/catalog.ts";
import { allOperations } from "../../../model/catalog/default-fetch.ts";
import type { Operation } from "../../../model/catalog/operation.ts";
import { hasTable } from "../../../model/catalog/source-kind.ts";
import { ruleOperations } from "../../../model/descriptor/row-rule-descriptor.ts";
import type { Config } from "../../config.ts";
import { nobody, type SignIn, wordCallers } from "./word-callers.ts";
import { wordChannels } from "./word-channels.ts";
import { wordFields } from "./word-fields.ts";
import { wordRows } from "./word-rows.ts";

export interface AccessSetting extends SignIn, Pick<Config, "channels" | "generators"> {
  /** The catalog was held against the database. */
  readonly knowsTables: boolean;
  /** Some files have problems, so their sources are missing. */
  readonly isPartial: boolean;
}

/** Who may do what to each source and channel, a line at a time. The lines quote the project's own text. */
export function accessReport(catalog: Catalog | undefined, setting: AccessSetting): string[] {
  const sources = [...(catalog?.sources.values() ?? [])].flatMap((source) =>
    source.auditOf ? [] : [source, ...(source.audit ? [source.audit.source] : [])],
  );
  const sections = [
    preface(setting),
    ...sources.map((source) => [heading(source), ...sourceLines(source, setting).map(indent)]),
    wordChannels(setting.channels ?? [], setting.hasAuthentication),
  ];
  return sections.flatMap((lines) => [...lines, ""]);
}

function preface({ hasAuthentication, knowsTables, isPartial, rowSecurity, generators = {} }: AccessSetting): string[] {
  const prefixes = Object.keys(generators).map((prefix) => JSON.stringify(prefix));
  return [
    "Who may do what. All the lines under an operation hold together. No rule binds the app's own code.",
    !hasAuthentication && "NO AUTHENTICATION is set up in the config or this environment, so nobody can sign in.",
    !knowsTables &&
      "No database was read. Not known: derived fields, the tables' foreign keys, and which tables can be written.",
    !knowsTables &&
      rowSecurity &&
      "Not known either: the privileges and policies by which rowSecurity allows less than this.",
    isPartial && "Not listed: the sources that have a problem, and those that depend on them.",
    prefixes.length > 0 &&
      `Not listed: the sources that are made on demand, whose ids begin with ${prefixes.join(" or ")}.`,
  ].filter((line) => typeof line === "string");
}

function heading({ id, auditOf, siblings, descriptor }: DataSource): string {
  const notes = [
    auditOf && `the history of ${auditOf.id}, with its removed rows`,
    descriptor.inheritsFrom && `inherits from ${descriptor.inheritsFrom}`,
    siblings.length > 0 && `on the same table as ${siblings.map((one) => one.id).join(", ")}`,
  ].filter(Boolean);
  return notes.length > 0 ? `${id} (${notes.join("; ")})` : id;
}

function sourceLines(source: DataSource, setting: AccessSetting): string[] {
  const alike = new Map<string, { names: string[]; callers: string; rows: string[] }>();
  const note = (name: string, callers: string, rows: string[]): void => {
    const key = JSON.stringify([callers, rows]);
    alike.set(key, { names: [...(alike.get(key)?.names ?? []), name], callers, rows });
  };
  for (const operation of allOperations(source)) {
    const callers = wordCallers(source, operation, setting);
    note(nameOf(operation), callers, callers === nobody ? [] : wordRows(source, operation));
  }
  if (source.auditOf || hasTable(source.descriptor))
    for (const type of ruleOperations) if (!source.operations[type].has("")) note(type, nobody, []);
  const operations = [...alike.values()].flatMap(({ names, callers, rows }) => [
    `${names.join(", ")}: ${callers}`,
    ...rows.map(indent),
  ]);
  return [...operations, ...wordFields(source)];
}

function nameOf({ type, id }: Operation): string {
  return id ? `${type} ${JSON.stringify(id)}` : type;
}

function indent(line: string): string {
  return `  ${line}`;
}
