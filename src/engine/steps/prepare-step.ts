import type { Planning } from "../call/planning.ts";
import { resolveRequest } from "../plan/resolve-request.ts";
import { prepareDefault } from "./default-step.ts";
import { prepareHandler } from "./handler-step.ts";
import type { Step } from "./step.ts";
import type { StepOptions } from "./unit-of-work.ts";

/** Resolves, authorizes and checks a request. It is pure: a bad request is refused before it takes a connection. */
export function prepareStep(planning: Planning, options: StepOptions = { depth: 0 }): Step {
  const resolved = resolveRequest(planning);
  const { handler } = resolved.operation.binding;
  return handler ? prepareHandler(resolved, options, handler) : prepareDefault(resolved, options);
}
