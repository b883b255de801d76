import { type Check, flag } from "../../option-checks.ts";

export interface ConsoleOptions {
  /**
   * Whether the console is served at `/`. By default it is served to this machine only, and not by a `handler` that is
   * mounted in an app.
   */
  readonly console?: boolean;
}

export const consoleOptionChecks = { console: flag } satisfies Record<keyof ConsoleOptions, Check>;
