import type { ChannelCaller } from "../../live/channel/guest.ts";

/** Who is calling, and for how long that is known. */
export interface Identity {
  readonly caller: ChannelCaller;
  /** When their token expires, in milliseconds since 1970. A stream must not outlast it. */
  readonly expiresAt?: number;
  /** Present where the app's code had a say, since that can change its answer. */
  readonly check?: IdentityCheck;
}

export interface IdentityCheck {
  /** When the app's code was asked, by `performance.now()`. For an answer that was remembered, that is before the call. */
  readonly askedAt: number;
  /** Asks it again about the same request. This counts against no quota, and does not verify the token again. */
  repeat(): Promise<Identity>;
}

/** How long an answer of the app's code stands. 10 seconds are promised, which leaves one for the next answer. */
export const answerLastsMs = 9000;

export const anonymous: Identity = { caller: {} };
