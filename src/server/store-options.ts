import type { Check } from "./option-checks.ts";

export type StoreOptions = {};

export const storeOptionChecks = {} satisfies Record<keyof StoreOptions, Check>;
