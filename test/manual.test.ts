import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, it } from "vitest";
import { callFailureCodes } from "../src/client/errors.ts";
import { generalReason } from "../src/model/errors.ts";
import { reasons } from "../src/model/reasons.ts";
import { defaultLimits } from "../src/model/runtime/limits.ts";

const root = fileURLToPath(new URL("..", import.meta.url));
const read = (path: string) => readFileSync(join(root, path), "utf8");
const pages = readdirSync(join(root, "docs")).flatMap((name) => (name.endsWith(".md") ? `docs/${name}` : []));

it("links every page from the README", () => {
  expect(pages.filter((page) => !read("README.md").includes(`(${page})`))).toEqual([]);
});

it.each(["README.md", ...pages])("has no broken link in %s", (page) => {
  const anchors = (path: string) =>
    [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)/g)].filter(([, file, anchor]) => {
    const target = file ? join(dirname(page), file) : page;
    return !existsSync(join(root, target)) || (anchor !== undefined && !anchors(target).includes(anchor));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

it("lists every limit with its default", () => {
  const units = { "": 1, KiB: 2 ** 10, MiB: 2 ** 20, GiB: 2 ** 30, second: 1000, minute: 60_000, hour: 3_600_000 };
  const rows = [...read("docs/limits.md").matchAll(/^\| `(\w+)` \| ([\d,]+) ?(\w*?)s? \|/gm)];
  expect(
    Object.fromEntries(rows.map(([, name, number, unit]) => [name, Number(number.replaceAll(",", "")) * units[unit]])),
  ).toEqual(defaultLimits);
});

it("lists every reason with its status and code", () => {
  const rows = [...read("docs/errors.md").matchAll(/^\| `(\w+)` \|(?: `(\w+)`)? \|(?: `(\w+)`)? \| \S/gm)];
  expect(rows.map(([, name, status, code]) => [name, { status, code }])).toEqual(Object.entries(reasons));
});

it("lists a general reason for every status and code", () => {
  for (const code of callFailureCodes) expect(reasons[generalReason(code)]).toMatchObject({ code });
  for (const row of Object.values(reasons)) {
    if ("status" in row) expect(reasons[row.status]).toMatchObject({ status: row.status });
    if ("code" in row) expect(callFailureCodes).toContain(row.code);
  }
});

it("takes the README's TypeScript from an example", () => {
  expect(read("examples/node-client/main.ts")).toContain(/```ts\n(.*?)```/s.exec(read("README.md"))?.[1]);
});
