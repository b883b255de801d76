import { randomBytes } from "node:crypto";
import type { Caller } from "../../model/caller.ts";
import { CallError } from "../../model/errors.ts";
import { digest } from "../digest.ts";

/** A caller who may be a guest. To data sources, a guest is as anonymous as any other visitor. */
export interface ChannelCaller extends Caller {
  readonly guestId?: string;
}

/** A guest's id is the hash of their secret, so nothing is stored or signed, and nobody can choose another's. */
export function createGuest(): { readonly guestId: string; readonly guestToken: string } {
  const guestToken = randomBytes(32).toString("base64url");
  return { guestId: guestIdOf(guestToken), guestToken };
}

export function guestIdOf(token: string): string {
  if (/^[\w-]{43}$/.test(token)) return `guest:${digest("guest", token)}`;
  throw new CallError("unauthenticated", "The guest token is not one from CreateGuest.", { reason: "invalidToken" });
}

/** What others see as a message's sender. */
export function senderOf({ isServer, user, guestId }: ChannelCaller): string | undefined {
  return isServer ? undefined : (user?.id ?? guestId);
}

/** The namespace of a caller's message ids and instance ids. */
export function originOf(caller: ChannelCaller): string {
  return caller.isServer ? "server" : digest(caller.user?.tenant, senderOf(caller));
}
