import { createRequire } from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { database, folder, poolSize, ready, variant } from "./child.js";

// Through the package's exports, since another commit may lay out its files differently.
const manifest = folder ? join(folder, "package.json") : new URL("../../package.json", import.meta.url);
const { createServer } = await import(pathToFileURL(createRequire(manifest).resolve("dsrpc")).href);

const guarded = variant === "guarded";
const table = (id, rest) => ({ id, autoDeriveSchema: true, tenantIdField: guarded ? "tenant" : undefined, ...rest });

const sources = {
  derived: undefined,
  live: [{ id: "ticket", autoDeriveSchema: true, live: true }],
  watched: [{ id: "watched", autoDeriveSchema: true, live: true }],
  members: [
    table("category", { rowRules: [{ where: { "member.person": "$userId" } }] }),
    table("member", { requires: false }),
    table("product", { fields: [{ name: "category", foreignKey: "category.id" }], rowRules: [{ via: "category" }] }),
  ],
  bills: [table("buyer"), table("bill"), table("item")],
  shop: [
    table("product"),
    table("purchase", { fields: [{ name: "customer", required: true }] }),
    table("line", { fields: [{ name: "quantity", validators: [{ type: "integerRange", min: 1 }] }] }),
  ],
};

const server = await createServer({
  database,
  poolSize,
  limits: { maxCallsPerSecondPerUser: 1_000_000 },
  dataSources: sources[variant in sources ? variant : "shop"],
  auth: guarded || variant === "members" ? { secret: "a secret for the benchmark and nothing else" } : undefined,
});
ready((await server.listen({ port: 0 })).port);
