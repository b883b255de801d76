import { randomBytes } from "node:crypto";
import { type DataSourceDescriptor, memoryStore } from "../../../src/index.ts";
import { createDatabase } from "../database.ts";
import { serve } from "../server.ts";
import { transferClient } from "../transfer.ts";
import { callers, type Model } from "./model.ts";
import type { Tables } from "./outcome.ts";

export type Servers = Awaited<ReturnType<typeof startServers>>;
export type Server = Servers["plain"];

/** Two servers of all the models, on one database. The second also has a source in another store. */
export async function startServers(models: readonly Model[]) {
  const database = await createDatabase(models.map(({ sql }) => sql).join("\n"));
  // Row security does not bind a superuser.
  const role = `${database.name}_server`;
  const password = randomBytes(12).toString("hex");
  const closers: (() => Promise<unknown>)[] = [database.drop];
  async function close() {
    for (const closer of closers.toReversed()) await closer();
  }

  async function start(more: readonly DataSourceDescriptor[]) {
    const app = await serve({
      database: Object.assign(new URL(database.url), { username: role, password }).href,
      dataSources: [...models.flatMap(({ dataSources }) => dataSources), ...more],
      authenticate: () => undefined,
      limits: { maxCallsPerSecondPerUser: 1_000_000 },
    });
    closers.push(app.close);
    return { execute: app.execute, importers: await Promise.all(callers.map((as) => transferClient(app.url, as))) };
  }

  try {
    await database.sql.unsafe(`
      CREATE ROLE ${role} LOGIN PASSWORD '${password}';
      GRANT CREATE ON DATABASE ${database.name} TO ${role};
      GRANT ALL ON ALL TABLES IN SCHEMA public TO ${role};
      GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO ${role};`);
    closers.push(() => database.sql.unsafe(`DROP OWNED BY ${role} CASCADE; DROP ROLE ${role}`));
    return {
      plain: await start([]),
      withOtherStore: await start([
        { id: "colour", fields: [{ name: "id", type: "sequence", primaryKey: true }], store: memoryStore({}) },
      ]),
      /** What the model's tables hold. They are then as they were at first. */
      async takeTables(model: Model): Promise<Tables> {
        const [{ tables }] = await database.sql.unsafe(`SELECT tables FROM ${model.takeTables}()`);
        return tables;
      },
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}
