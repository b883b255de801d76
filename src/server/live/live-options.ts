import { type Check, flag, text } from "../option-checks.ts";

export interface LiveOptions {
  /** Treats every table source as `live: true`. */
  readonly live?: boolean;
  /** The URL of a NATS server that carries transient channels. */
  readonly nats?: string;
}

export const liveOptionChecks = { live: flag, nats: text } satisfies Record<keyof LiveOptions, Check>;
