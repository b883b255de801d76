import { join } from "node:path";
import type { Catalog, DataSource } from "../../model/catalog/catalog.ts";
import { checkProject } from "../../model/catalog/check-project.ts";
import { hasTable } from "../../model/catalog/source-kind.ts";
import { SetupError } from "../../model/errors.ts";
import { type Database, openDatabase } from "../../stores/postgres/database.ts";
import { loadCatalog } from "../../stores/postgres/schema/load-catalog.ts";
import { startEmbeddedDatabase } from "../embedded/embedded-database.ts";
import { problemsOf } from "../problems.ts";
import { declarationsOf, loadProject, noDescriptors, type Project } from "../project/load-project.ts";
import { type Flags, resolveDatabase } from "../settings.ts";
import { type ClientView, clientView } from "./client-view.ts";

/** Reads a project with the database that it would be served from, or with none if it has no need of one. */
export async function describeProject(folder: string, flags: Flags): Promise<ClientView> {
  const project = await loadProject(folder);
  const url = resolveDatabase(flags, process.env, project.config);
  if (url !== undefined) return clientView(await readCatalog(project, url, false));
  if (project.files.length === 0) throw noDescriptors(folder);

  const declared = checkProject(declarationsOf(project));
  const open = [...declared.sources.values()].find(needsTable);
  if (!open) return clientView(asCreated(declared));

  const embedded = await startEmbeddedDatabase(join(folder, ".dsrpc")).catch((error) => {
    const advice = `"${open.id}" leaves types to its table. While the server runs, generate with its --url.`;
    throw new SetupError([...problemsOf(error), advice]);
  });
  return clientView(
    await readCatalog(project, embedded.url, project.config.createMissingTables ?? true).finally(embedded.stop),
  );
}

function needsTable({ descriptor, fields, auditOf }: DataSource): boolean {
  const isUntyped = ({ origin, descriptor: own }: DataSource["fields"][number]): boolean =>
    origin.kind === "stored" && !own.type && !own.foreignKey && !own.fields;
  return !auditOf && hasTable(descriptor) && (descriptor.autoDeriveSchema === true || fields.some(isUntyped));
}

/** A table that is made from its descriptor has no nulls in a required field. */
function asCreated(catalog: Catalog): Catalog {
  const fields = [...catalog.sources.values()].flatMap((source) => source.fields);
  for (const field of fields)
    if (field.required && field.origin.kind === "stored") Object.assign(field, { nullable: false });
  return catalog;
}

async function readCatalog(project: Project, url: string, createMissingTables: boolean): Promise<Catalog> {
  const opened: Database[] = [];
  const open = async (address: string): Promise<Database> => {
    const database = await openDatabase(address, { poolSize: 1 });
    opened.push(database);
    return database;
  };
  try {
    const databases = new Map<string, Database>();
    for (const [name, address] of Object.entries(project.config.databases ?? {}))
      databases.set(name, await open(address));
    return (await loadCatalog(await open(url), { ...declarationsOf(project), databases, createMissingTables })).catalog;
  } finally {
    await Promise.all(opened.map((database) => database.close()));
  }
}
