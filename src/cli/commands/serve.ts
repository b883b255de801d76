import { join, resolve } from "node:path";
import { startServer } from "../../server/create-server.ts";
import type { Config } from "../config.ts";
import { startEmbeddedDatabase } from "../embedded/embedded-database.ts";
import { withLocation } from "../problems.ts";
import { configFile, loadProject, type Project } from "../project/load-project.ts";
import { type Watch, watchProject } from "../project/watch-project.ts";
import { type Flags, resolveSettings } from "../settings.ts";

const stopSignals = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** Serves a project until a signal says to stop. */
export async function serve(folder: string, flags: Flags): Promise<void> {
  // Before the files are read, so that an edit during the start is not missed.
  const watch = flags.watch ? watchProject(folder) : undefined;
  const project = { ...(await loadProject(folder)), folder, watch };
  const smartclient = project.files.some(({ file }) => /\.ds\.xml$/i.test(file)) || undefined;
  const settings = resolveSettings(flags, process.env, { smartclient, ...project.config });
  const signals = watchSignals();
  if (settings.database !== undefined) return run(project, { ...settings, database: settings.database }, signals);

  const embedded = await startEmbeddedDatabase(join(folder, ".dsrpc"));
  try {
    console.log(`embedded PostgreSQL: ${embedded.psqlCommand}`);
    const { createMissingTables = true, live = true } = settings;
    const serving = run(project, { ...settings, database: embedded.url, createMissingTables, live }, signals);
    await Promise.race([serving, embedded.crashed.then((error) => Promise.reject(error))]);
  } finally {
    await embedded.stop();
  }
}

interface Served extends Project {
  readonly folder: string;
  readonly watch?: Watch;
}

async function run(project: Served, settings: Config & { database: string }, signals: Signals): Promise<void> {
  const { port = 8080, host = "127.0.0.1", onStart, onListen, ...options } = settings;
  const { server, reload } = await startServer(options, project.files, resolve(project.folder));
  const stopping = new AbortController();
  const watching = project.watch?.(async () => {
    await reload((await loadProject(project.folder)).files);
    console.log("reloaded the descriptors");
  }, stopping.signal);
  try {
    await withLocation(`${configFile}: onStart`, () => onStart?.(server, { ...settings, port, host }));
    const address = await server.listen({ port, host });
    const stopped = signals.next();
    console.log(`listening on ${address.url}`);
    await withLocation(`${configFile}: onListen`, () => onListen?.(address));
    await stopped;
  } finally {
    stopping.abort();
    await watching;
    await server.close();
  }
}

interface Signals {
  /** Takes the next stop signal. Any other ends the process at once, which also stops the embedded PostgreSQL. */
  next(): Promise<void>;
}

function watchSignals(): Signals {
  let onSignal: () => void = () => process.exit(130);
  for (const signal of stopSignals) process.on(signal, () => onSignal());
  return {
    next: () =>
      new Promise((resolve) => {
        const impatient = onSignal;
        onSignal = () => {
          resolve();
          // Under `npm start` one Ctrl-C arrives twice: from the terminal, and passed on by npm.
          setTimeout(() => {
            onSignal = impatient;
          }, 1000);
        };
      }),
  };
}
