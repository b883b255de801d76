import { readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { describe, expect, it, onTestFinished } from "vitest";
import { readDsXml } from "../../src/cli/project/read-ds-xml.ts";
import { createProject, runCli } from "../support/cli.ts";
import { add, fetchOf, records, update } from "../support/requests.ts";
import { serve } from "../support/server.ts";
import { outsidePath } from "./load-sample.ts";

const folder = outsidePath("ds-xml");
const paths = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((path) => path.endsWith(".ds.xml"));

/** These include fields of sources that the sample leaves out. */
const incomplete = ["role_conf_devices", "role_new_client_notice", "role_objects"];

describe("descriptors of real applications", () => {
  it("are each reported by check, which names the line of whatever cannot load", async () => {
    const { code, stdout, stderr } = await runCli(["check", folder]);
    const reports = stdout.split(/^(?=\S)/m);
    expect(reports).toHaveLength(80);
    expect(reports.filter((one) => one.includes("cannot be served")).map((one) => one.split(" ")[0])).toEqual(
      incomplete,
    );

    const lines = stderr.trimEnd().split("\n");
    const problems = lines.filter((line) => !line.startsWith("warning: "));
    const missing =
      /\.ds\.xml: line \d+: includeFrom of the field "\w+" names "(maps|objects)", which is not a data source/;
    expect([code, problems]).toEqual([1, Array(5).fill(expect.stringMatching(missing))]);
    expect(lines.filter((line) => line.includes("the root element is <fields>"))).toHaveLength(3);
    expect(lines.filter((line) => /is not a (known )?property/.test(line))).toEqual([]);
  });

  it("are served, with every operation that names Java closed", async () => {
    const files = paths.filter((path) => !incomplete.includes(basename(path, ".ds.xml")));
    const texts = new Map(files.map((path) => [basename(path), readFileSync(join(folder, path))]));
    const { dataSources } = await readDsXml(createProject(Object.fromEntries(texts)));
    const schema = "CREATE FUNCTION ip2int(text) RETURNS int8 LANGUAGE sql AS $$ SELECT $1::inet - '0.0.0.0' $$";
    const app = await serve({ schema, dataSources, createMissingTables: true });
    onTestFinished(() => app.close());
    const admin = { as: { id: "ann", roles: ["admin"] } };

    const counts: Record<string, number> = {};
    for (const { id } of dataSources) {
      const { queueStatus } = await app.execute([fetchOf(id)], admin);
      counts[queueStatus] = (counts[queueStatus] ?? 0) + 1;
    }
    // Closed for Java; served from a table; read by the browser from elsewhere, and so with no fetch here.
    expect(counts).toEqual({ authorizationFailure: 52, success: 19, invalidRequest: 6 });

    const user = { NAME: "Ann", LOGIN: "ann", PWD: "x", ADMIN: true };
    const queue = [
      add("users", user),
      add("roles", { NAME: "Staff" }),
      add("user_roles", { USER_ID: 1, ROLE_ID: 1 }),
      update("users", { ID: 1, NAME: "Anne" }),
      fetchOf("user_roles"),
    ];
    expect(await records(app.execute(queue, admin))).toEqual([
      { USER_ID: 1, USER_NAME: "Anne", ROLE_ID: 1, ROLE_NAME: "Staff" },
    ]);
  });
});
