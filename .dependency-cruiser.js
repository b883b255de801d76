/** What each folder of src/ may import, besides itself. Imports point inward, to the model. */
const layers = {
  model: [],
  wire: ["model", "gen"],
  engine: ["model"],
  stores: ["engine", "model"],
  live: ["stores", "engine", "model"],
  transfer: ["engine", "model"],
  integrations: ["stores/postgres/codec", "engine", "model"],
  server: ["integrations", "transfer", "live", "stores", "engine", "wire", "model", "gen"],
  client: ["wire", "model", "gen"],
  local: ["client", "stores/memory", "stores/routing", "engine", "wire", "model", "gen"],
  console: ["publicClient"],
  cli: ["server", "client", "integrations", "transfer", "live", "stores", "engine", "wire", "model", "gen", "entry"],
};

/**
 * What each folder of src/integrations/ may import, besides itself and the model. No foreign system imports another:
 * service/ has what REST and SOAP sources share, and xml/ reads and writes XML for all of them.
 */
const integrations = {
  xml: [],
  service: ["integrations/xml"],
  rest: ["integrations/service", "integrations/xml"],
  soap: ["integrations/service", "integrations/xml", "engine"],
  smartclient: ["integrations/xml", "engine"],
  drizzle: ["stores/postgres/codec"],
};

/** The engine's folders. Each may import those before it. */
const engineParts = ["query", "call", "access", "plan", "steps", "queue", "prepared"];

/** These run in a browser too. */
const pure = `^src/(model|wire|engine|client|local|console|stores/(memory|custom|routing))/`;

const special = { gen: "^gen/", entry: "^src/[^/]+$", publicClient: "^src/client\\.ts$" };
const pathOf = (layer) => special[layer] ?? `^src/${layer}/`;

/** @type {import("dependency-cruiser").IConfiguration} */
export default {
  forbidden: [
    ...Object.entries(layers).map(([layer, allowed]) => ({
      name: `layer-${layer}`,
      from: { path: pathOf(layer) },
      to: { path: "^(src|gen)/", pathNot: [layer, ...allowed].map(pathOf) },
    })),
    ...Object.entries(integrations).map(([folder, allowed]) => ({
      name: `integration-${folder}`,
      from: { path: pathOf(`integrations/${folder}`) },
      to: { path: "^src/", pathNot: [`integrations/${folder}`, "model", ...allowed].map(pathOf) },
    })),
    {
      name: "integration-has-no-rule",
      from: {
        path: "^src/integrations/[^/]+/",
        pathNot: `^src/integrations/(${Object.keys(integrations).join("|")})/`,
      },
      to: {},
    },
    {
      name: "folder-has-no-layer",
      from: { path: "^src/[^/]+/", pathNot: Object.keys(layers).map(pathOf) },
      to: {},
    },
    { name: "no-cycle", from: {}, to: { circular: true, viaOnly: { dependencyTypesNot: ["type-only"] } } },
    // The model's types refer to each other as sources, fields and relations do. Elsewhere imports of types count too.
    { name: "no-type-cycle", from: { path: "^src/", pathNot: pathOf("model") }, to: { circular: true } },
    {
      name: "engine-is-closed",
      from: { pathNot: pathOf("engine") },
      to: { path: pathOf("engine"), pathNot: "^src/engine/(engine|store|query)\\.ts$" },
    },
    ...engineParts.map((part, at) => ({
      name: `engine-${part}`,
      from: { path: pathOf(`engine/${part}`) },
      to: {
        path: ["^src/engine/engine\\.ts$", ...engineParts.slice(at + 1).map((above) => pathOf(`engine/${above}`))],
      },
    })),
    { name: "no-node-module", from: { path: pure }, to: { dependencyTypes: ["core"] } },
    {
      name: "no-node-package",
      from: { path: pure },
      to: { path: "node_modules/(postgres|pino|jiti|commander|@connectrpc/connect-node)/" },
    },
    // The console ships as a bundle.
    {
      name: "no-dev-dependency",
      from: { pathNot: pathOf("console") },
      to: { dependencyTypes: ["npm-dev", "npm-no-pkg"], pathNot: "node_modules/drizzle-orm/" },
    },
    {
      name: "drizzle-is-optional",
      from: { pathNot: "^src/(drizzle.ts|integrations/drizzle/)" },
      to: { path: "node_modules/drizzle-orm/|^src/(drizzle.ts|integrations/drizzle/)" },
    },
    { name: "no-test-code", from: {}, to: { path: "^(test|examples|bench|scripts)/" } },
    { name: "no-unresolved", from: {}, to: { couldNotResolve: true } },
  ].map((rule) => ({ ...rule, severity: "error" })),
  options: {
    doNotFollow: { path: "node_modules" },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: { exportsFields: ["exports"], conditionNames: ["import", "node", "default"] },
  },
};
