import { type Check, flag } from "../option-checks.ts";

export interface SmartClientOptions {
  /** Also serves SmartClient's RestDataSource protocol at `/smartclient`. */
  readonly smartclient?: boolean;
}

export const smartClientOptionChecks = { smartclient: flag } satisfies Record<keyof SmartClientOptions, Check>;
