import { spawnSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { createProject } from "./support/cli.ts";

const inRepository = (path: string) => fileURLToPath(new URL(`../${path}`, import.meta.url));

it("fails the layer check on an outward import, a cycle, a reach into the engine or a Node module in pure code, and on nothing else", () => {
  const folder = createProject({
    "src/model/outward.ts": 'import "../engine/engine.ts";',
    "src/model/plain.ts": "export const plain = 1;",
    "src/engine/engine.ts": 'import "./plan/inner.ts";',
    "src/engine/plan/inner.ts": "export type Inner = 1;",
    "src/engine/access/upward.ts": 'import "../plan/inner.ts";',
    "src/live/face.ts": 'import "../engine/engine.ts";',
    "src/live/nosy.ts": 'import type { Inner } from "../engine/plan/inner.ts"; export type Seen = Inner;',
    "src/engine/inward.ts": 'import "../model/plain.ts";',
    "src/client/server-code.ts": 'import "../engine/engine.ts";',
    "src/wire/files.ts": 'import "node:fs";',
    "src/misc/stray.ts": 'import "../model/plain.ts";',
    "src/server/a.ts": 'import "./b.ts";',
    "src/server/b.ts": 'import "./a.ts";',
    "src/server/c.ts": 'import "./d.ts"; import "node:fs"; export type C = 1;',
    "src/server/d.ts": 'import type { C } from "./c.ts"; export type D = C;',
  });
  const flags = ["src", "--config", inRepository(".dependency-cruiser.js")];
  const { status, stdout } = spawnSync(inRepository("node_modules/.bin/depcruise"), flags, {
    cwd: folder,
    encoding: "utf8",
    env: { PATH: process.env.PATH, NO_COLOR: "1" },
  });

  expect(status).not.toBe(0);
  expect(stdout.match(/(?<=error )\S+ \S+/g)?.sort()).toEqual([
    "engine-access: src/engine/access/upward.ts",
    "engine-is-closed: src/live/nosy.ts",
    "folder-has-no-layer: src/misc/stray.ts",
    "layer-client: src/client/server-code.ts",
    "layer-model: src/model/outward.ts",
    "no-cycle: src/server/a.ts",
    "no-node-module: src/wire/files.ts",
    "no-type-cycle: src/server/a.ts",
    "no-type-cycle: src/server/c.ts",
  ]);
});
