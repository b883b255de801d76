// What the engine asks of a store: the tree of a statement, the ways to make its parts, and a walk over it.
export type * from "./query/statements.ts";
export * from "./query/terms.ts";
export * from "./query/walk-query.ts";
