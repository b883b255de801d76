import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { chromium } from "playwright-core";
import { describe, it } from "vitest";

const programNames = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
const missing = "no Chromium is on PATH, and DSRPC_TEST_BROWSER names none";

/** These keep Chromium from making connections of its own. */
const flags = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
];

function findBrowser() {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const candidates = programNames.flatMap((name) => folders.map((folder) => join(folder, name)));
  return process.env.DSRPC_TEST_BROWSER || candidates.find((path) => existsSync(path));
}

/** Starts a headless Chromium with an empty profile. Close it when done. */
export function launchBrowser() {
  const executablePath = findBrowser();
  if (!executablePath) throw new Error(`This test needs a browser, but ${missing}.`);
  return chromium.launch({ executablePath, headless: true, args: flags });
}

/** A `describe` for tests that call `launchBrowser`. With no browser they are skipped, except in CI, where they fail. */
export function describeInBrowser(name: string, tests: () => void) {
  if (findBrowser() || process.env.CI === "true") return describe(name, tests);
  console.warn(`Skipping "${name}": ${missing}.`);
  return describe(name, () => it.skip(`needs a browser: ${missing}`));
}
