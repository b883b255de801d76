import { createServer } from "../../dist/src/index.js";
import { database, poolSize, ready, variant } from "./child.js";

const guarded = variant === "guarded";
const table = (id, rest) => ({ id, autoDeriveSchema: true, tenantIdField: guarded ? "tenant" : undefined, ...rest });

const sources = {
  derived: undefined,
  live: [{ id: "ticket", autoDeriveSchema: true, live: true }],
  watched: [{ id: "watched", autoDeriveSchema: true, live: true }],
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
  auth: guarded ? { secret: "a secret for the benchmark and nothing else" } : undefined,
});
ready((await server.listen({ port: 0 })).port);
