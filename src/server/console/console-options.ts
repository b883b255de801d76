import { type Check, flag } from "../option-checks.ts";

export interface ConsoleOptions {
  /** Whether the console is served at `/`. By default it is, to this machine only. */
  readonly console?: boolean;
}

export const consoleOptionChecks = { console: flag } satisfies Record<keyof ConsoleOptions, Check>;
