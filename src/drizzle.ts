export { drizzleIn } from "./integrations/drizzle/drizzle-in.ts";
export { type DrizzleSourceOptions, drizzleSources } from "./integrations/drizzle/drizzle-sources.ts";
