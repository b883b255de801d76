import { type Check, flag, isObject, must, objectOf } from "../../option-checks.ts";

export interface SmartClientOptions {
  /** Also serves SmartClient's RestDataSource protocol at `/smartclient`. */
  readonly smartclient?: boolean | SmartClientSettings;
}

export interface SmartClientSettings {
  /** Leaves the markers off JSON replies, for clients whose `jsonPrefix` and `jsonSuffix` are `""`. */
  readonly bareJson?: boolean;
}

const settings = objectOf({ bareJson: flag } satisfies Record<keyof SmartClientSettings, Check>);
const plain = must("true, false or an object of settings", (value) => typeof value === "boolean");

export const smartClientOptionChecks = {
  smartclient: (value, path) => (isObject(value) ? settings : plain)(value, path),
} satisfies Record<keyof SmartClientOptions, Check>;
