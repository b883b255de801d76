export { drizzleIn } from "./stores/drizzle/drizzle-in.ts";
export { type DrizzleSourceOptions, drizzleSources } from "./stores/drizzle/drizzle-sources.ts";
