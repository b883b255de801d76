import type { Catalog } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { RegexpCompiler } from "../../model/validation/native-regexp.ts";
import type { Store } from "../store.ts";
import type { LiveLayer } from "./live-layer.ts";

/** What an engine is made of. */
export interface Runtime {
  readonly catalog: Catalog;
  readonly store: Store;
  /** The same, with a read replica in place of the main database. */
  readonly replica?: Store;
  readonly limits: Limits;
  readonly log: Log;
  /** Whether a source that does not say needs a user. */
  readonly requiresAuthentication: boolean;
  /** Hashes a secret, or throws a `ValueError` for one that the algorithm cannot take whole. */
  hash(secret: string, algorithm: NonNullable<Field["hash"]>): Promise<string>;
  /** Absent where there are no watches and no channels. */
  readonly live?: LiveLayer;
  /** Compiles a validator's pattern. The default is `RegExp`, which a hostile text can stall. */
  readonly compileRegexp?: RegexpCompiler;
}
