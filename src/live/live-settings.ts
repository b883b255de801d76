import type { User } from "../model/caller.ts";
import type { Channel } from "../model/live/channel.ts";

export interface LiveSettings {
  /** Treats every table source as `live: true`. */
  readonly live?: boolean;
  /** Rules for channels, by name. The first whose pattern matches applies. */
  readonly channels?: readonly ChannelRule[];
  /** The URL of a NATS server that carries transient channels. */
  readonly nats?: string;
}

export interface ChannelRule {
  /** A channel's whole name, in which `*` stands for any text: `room:*`. */
  readonly pattern: string;
  /** Who may subscribe and read the history. The default is `users` once authentication is set up, else `anyone`. */
  readonly read?: ChannelAccess;
  /** Who may publish and pin. It has the same default. */
  readonly write?: ChannelAccess;
  /** Each tenant has a separate channel under the same name. A caller with no tenant is refused. */
  readonly perTenant?: boolean;
  /** Messages go to whoever is subscribed at the time, and are not stored. */
  readonly transient?: boolean;
  /** How long messages are kept. The default is a week. A channel's last message is never pruned. */
  readonly retention?: { readonly maxAgeMs?: number; readonly maxMessages?: number };
}

/** `users` are signed in, and `server` is the app's own code, to which no rule applies. */
export type ChannelAccess =
  | "anyone"
  | "users"
  | "server"
  | { readonly roles: readonly string[] }
  | ((request: { readonly user: User | undefined; readonly channel: Channel }) => boolean | Promise<boolean>);
