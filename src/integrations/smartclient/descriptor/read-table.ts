import type { DataSourceDescriptor } from "../../../model/descriptor/data-source-descriptor.ts";
import { didYouMean } from "../../../model/nearest-name.ts";
import { listBindings } from "./bindings/binding-element.ts";
import type { Settings } from "./settings/settings.ts";
import type { SourceOutline } from "./source-outline.ts";

type Table = Pick<
  DataSourceDescriptor,
  "serverType" | "dbName" | "tableName" | "schema" | "autoDeriveSchema" | "ignoreNameCase"
>;

/** What decides a source's table, besides its own element. */
export interface TableContext {
  readonly id: string;
  readonly parent: SourceOutline | undefined;
  readonly databases: { readonly [dbName: string]: string };
}

const withTables = ["sql", "hibernate", "jpa", "jpa1"];
const withoutTables = ["generic", "rest", "odata", "union", "component", "projectFile"];

/** Where a source's rows are. With no `serverType` it has a table only if it names one, as a mere schema does not. */
export function readTable(settings: Settings, { id, parent, databases }: TableContext): Table {
  const { quoteTableName, ...table } = settings.pick({
    tableName: "text",
    schema: "text",
    autoDeriveSchema: "flag",
    quoteTableName: "flag",
  });
  const type = settings.text("serverType") ?? (settings.text("serverConstructor") === "sql" ? "sql" : undefined);
  const dbName = readDbName(settings, databases);
  const known = [...withTables, ...withoutTables];
  if (type && !known.some((one) => one.toLowerCase() === type.toLowerCase())) {
    settings.warn("serverType", `is "${type}", which is not known, so it has no table.${didYouMean(type, known)}`);
  }
  const namesTable = Boolean(table.tableName ?? table.autoDeriveSchema ?? parent?.hasTable);
  const hasTable = type ? withTables.includes(type.toLowerCase()) : namesTable;
  const isQuery = hasTable && !namesTable && hasOnlyCustomSql(settings, id);
  if (!hasTable || isQuery || settings.flag("clientOnly")) {
    const none = parent?.derives ? { autoDeriveSchema: false } : {};
    return { serverType: "generic", dbName, ignoreNameCase: !quoteTableName, ...none };
  }
  const schema = quoteTableName ? table.schema : table.schema?.toLowerCase();
  const [, inSchema = schema, tableName = table.tableName] =
    (!quoteTableName && /^([^.]+)\.([^.]+)$/.exec(table.tableName?.toLowerCase() ?? "")) || [];
  return { ...table, serverType: "sql", dbName, tableName, schema: inSchema, ignoreNameCase: !quoteTableName };
}

/** Most projects with a `dbName` have only one database, so an unknown name is only a warning. */
function readDbName(settings: Settings, databases: TableContext["databases"]): string | undefined {
  const name = settings.text("dbName");
  if (name === undefined || Object.hasOwn(databases, name)) return name;
  const hint = didYouMean(name, Object.keys(databases));
  return settings.warn("dbName", `names "${name}", which is not in databases, so the main one is used.${hint}`);
}

/** Whether `customSQL` serves every operation, as in a report. SmartClient never looks for such a source's table. */
function hasOnlyCustomSql(source: Settings, id: string): boolean {
  const bindings = listBindings(source);
  const hasFetch = bindings.some((one) => one.text("operationType") === "fetch" && !one.has("operationId"));
  const statements = bindings.map((one) => one.text("customSQL")?.toLowerCase());
  const needsTable = (sql = "$default"): boolean =>
    ["$default", "$sql", id.toLowerCase()].some((one) => sql.includes(one));
  if (!hasFetch || statements.some((sql) => needsTable(sql))) return false;
  source.warn("", "is served by its customSQL alone. To save to a table too, give its tableName.");
  return true;
}
