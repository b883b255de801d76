import type { OperationBindingDescriptor } from "../../../../model/descriptor/operation-binding-descriptor.ts";
import { RequestError } from "../../../../model/errors.ts";
import type { DSRequest, OperationType } from "../../../../model/request.ts";
import type { DSResponse } from "../../../../model/response.ts";
import type { Handler, HandlerContext } from "../../../../model/server-code.ts";
import { getField } from "../../../../model/values/value.ts";
import { VelocityError } from "../../velocity/velocity-error.ts";
import type { Settings } from "../settings/settings.ts";

/** Handlers that stand in for Java, scripts and expressions, by the names that `dsrpc check` lists. */
export type Handlers = { readonly [name: string]: Handler };

/** Java, a script or an expression that cannot run here. Its operation stays closed until a handler replaces it. */
export interface HandlerNeed {
  /** The handler that can take its place, and then any that can do so for a whole class. */
  readonly names: readonly [string, ...string[]];
  /** Where it is, and why it cannot run. */
  readonly reason: string;
  /** It is a `requires`, whose handler must run before any that could answer the request. */
  readonly checksAccess?: boolean;
}

/** An operation that cannot run without handlers. */
export interface GuardedOperation {
  readonly operation: string;
  readonly needs: readonly HandlerNeed[];
  /** Those of them that have no handler yet. While there are any, the operation is closed. */
  readonly unmet: readonly HandlerNeed[];
}

/** The handlers that a source or a field requires, by type of operation. */
export type NeedsByType = (type: OperationType) => readonly HandlerNeed[];

export function needOf(settings: Settings, property: string, names: HandlerNeed["names"], why: string): HandlerNeed {
  const { findings } = settings;
  return { names, reason: `${findings.file}: line ${settings.lineOf(property)}: ${settings.subject(property)} ${why}` };
}

/** Translates a template, or says why it cannot. */
export function tryTranslate<T>(translate: () => T, failed: (why: string) => void): T | undefined {
  try {
    return translate();
  } catch (error) {
    if (!(error instanceof VelocityError)) throw error;
    failed(error.message);
    return undefined;
  }
}

export function findHandler({ names }: HandlerNeed, handlers: Handlers): Handler | undefined {
  return names.map((name) => getField(handlers, name)).find(Boolean);
}

const closedMessage = "It needs a handler that the server does not have. Run dsrpc check to see which.";

/** `requires` stops clients. The handler stops server code too, which no access rule binds. */
const closed = {
  requires: false,
  closedMessage,
  enforcesRowRules: true,
  handler() {
    throw new RequestError(`The operation is closed. ${closedMessage}`, {
      status: "authorizationFailure",
      reason: "operationClosed",
    });
  },
} satisfies Partial<OperationBindingDescriptor>;

/** The binding with the handlers for these needs around `inner`, or closed if one is missing. */
export function withHandlers(
  binding: OperationBindingDescriptor,
  needs: readonly HandlerNeed[],
  handlers: Handlers,
  inner: Handler | undefined,
): OperationBindingDescriptor {
  if (needs.length === 0) return binding;
  const found = needs.map((need) => findHandler(need, handlers));
  if (found.includes(undefined)) return { ...binding, ...closed };
  const chain = [...new Set([...found, inner])].filter((handler) => handler !== undefined);
  return { ...binding, handler: chain.reduce(chainHandlers) };
}

/** Each handler's `runDefault` runs the next, as a server object's `execute` runs the data source's own class. */
function chainHandlers(outer: Handler, inner: Handler): Handler {
  return (request, context) => {
    const runDefault: HandlerContext["runDefault"] = async (changed = request, options): Promise<DSResponse> => {
      const result = await inner(
        changed,
        extend(context, changed, (last = changed, own) => context.runDefault(last, own ?? options)),
      );
      return { ...result, status: "success", records: result?.records ?? [] };
    };
    return outer(request, extend(context, request, runDefault));
  };
}

/** Spreading the context would call its getters, whose lists may not exist yet. */
function extend(context: HandlerContext, request: DSRequest, runDefault: HandlerContext["runDefault"]): HandlerContext {
  return Object.assign(Object.create(context), { request, runDefault });
}
