import type { DSRequest } from "../../model/request.ts";
import type { Planning } from "../call/planning.ts";
import { resolveRequest } from "../plan/resolve-request.ts";
import { prepareDefault } from "./default-step.ts";
import { prepareChildren } from "./documents/children-step.ts";
import { prepareIncluding } from "./documents/including-step.ts";
import { prepareIncrements } from "./documents/increments-step.ts";
import { prepareUpsert } from "./documents/upsert-step.ts";
import { prepareHandler } from "./handler-step.ts";
import type { Step } from "./step.ts";
import type { StepOptions } from "./unit-of-work.ts";

/** Resolves, authorizes and checks a request. It is pure: a bad request is refused before it takes a connection. */
export function prepareStep(planning: Planning, options: StepOptions = { depth: 0 }): Step {
  const compose = composerOf(planning.request);
  if (compose) return compose(planning, options, prepareStep);
  const resolved = resolveRequest(planning);
  const {
    sql,
    binding: { handler },
  } = resolved.operation;
  if ((sql || handler) && planning.request.include?.length && resolved.operation.type === "fetch")
    return prepareIncluding(planning, options, prepareStep);
  return handler ? prepareHandler(resolved, options, handler) : prepareDefault(resolved, options);
}

/**
 * A save with more to it is made of ordinary requests, so that every rule and handler applies to its parts. Each of these
 * takes its own property off the request, and leaves the rest to the next.
 */
function composerOf({ operationType, include, children, increments }: DSRequest): typeof prepareChildren | undefined {
  if (operationType !== "add" && operationType !== "update" && operationType !== "upsert") return undefined;
  if (include?.length) return prepareIncluding;
  if (children?.length) return prepareChildren;
  if (operationType === "upsert") return prepareUpsert;
  return increments && operationType === "update" && Object.keys(increments).length > 0 ? prepareIncrements : undefined;
}
