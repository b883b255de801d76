import { createContextKey, type HandlerContext, type Interceptor } from "@connectrpc/connect";
import type { Service } from "../feature.ts";
import type { Authenticator } from "./authenticator.ts";
import { anonymous, type Identity } from "./identity.ts";

const identityKey = createContextKey<Identity>(anonymous, { description: "identity" });

/** Who is calling a method of a Connect service. */
export function identityOf(context: HandlerContext): Identity {
  return context.values.get(identityKey);
}

/** Authenticates each call, unless its service is public. */
export function identifyCallers(authenticator: Authenticator, services: readonly Service[]): Interceptor {
  const open = new Set(services.filter(({ isPublic }) => isPublic).map(({ descriptor }) => descriptor.typeName));
  return (next) => async (request) => {
    if (!open.has(request.service.typeName))
      request.contextValues.set(identityKey, await authenticator(request.header));
    return next(request);
  };
}
