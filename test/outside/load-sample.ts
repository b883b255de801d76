import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { createDatabase } from "../support/database.ts";

export type Sample = "chinook" | "northwind";

/** A path in the sample data. These tests run only when asked for, so missing data is a failure and no skip. */
export function outsidePath(...parts: string[]) {
  const folder = process.env.DSRPC_OUTSIDE_DATA;
  if (!folder) throw new Error("Set DSRPC_OUTSIDE_DATA to the folder with the sample data.");
  const path = resolve(folder, ...parts);
  if (!existsSync(path)) throw new Error(`${path} is missing. Check DSRPC_OUTSIDE_DATA.`);
  return path;
}

/** Makes a throwaway database with a sample in it. Drop it when done. */
export async function loadSample(sample: Sample) {
  const script = outsidePath(sample, `${sample}.sql`);
  const database = await createDatabase();
  psql(database.url, "--single-transaction", "--file", script);
  return database;
}

/** Runs psql, and returns what it prints. */
export function psql(url: string, ...args: string[]) {
  return execFileSync("psql", ["--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1", "--dbname", url, ...args], {
    encoding: "utf8",
    env: { ...process.env, PGTZ: "UTC", PGDATESTYLE: "ISO", PGCLIENTENCODING: "UTF8" },
    maxBuffer: 256 * 1024 * 1024,
    stdio: "pipe",
  });
}
