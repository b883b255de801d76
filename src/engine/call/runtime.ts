import type { Caller } from "../../model/caller.ts";
import type { Catalog, DataSource } from "../../model/catalog/catalog.ts";
import type { Field } from "../../model/catalog/field.ts";
import { CallError } from "../../model/errors.ts";
import type { Publication } from "../../model/live/channel.ts";
import type { RowSecurity } from "../../model/row-security.ts";
import type { Limits } from "../../model/runtime/limits.ts";
import type { Log } from "../../model/runtime/log.ts";
import type { RegexpCompiler } from "../../model/validation/native-regexp.ts";
import type { Statements, Store } from "../store.ts";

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
  /** Set where the database is told who is calling. */
  readonly rowSecurity?: RowSecurity;
  /** Hashes a secret, or throws a `ValueError` for one that the algorithm cannot take whole. */
  hash(secret: string, algorithm: NonNullable<Field["hash"]>): Promise<string>;
  /** Absent where there are no watches and no channels. */
  readonly live?: LiveLayer;
  /** Compiles a validator's pattern. The default is `RegExp`, which a hostile text can stall. */
  readonly compileRegexp?: RegexpCompiler;
}

/** What the engine knows of watches and channels. */
export interface LiveLayer {
  /** Whether the source can be watched. */
  isLive(source: DataSource): boolean;
  /** Throws a `CallError` for a message that the caller may not send. */
  preparePublish(publications: readonly Publication[], caller: Caller): Promise<Send>;
  /** Says that rows may have been saved, so that their watchers need not wait for the next poll. */
  saved(): void;
}

/** Stores messages that have been checked in an open transaction, and announces them when that has committed. */
export type Send = (work: {
  readonly session: Statements;
  readonly afterCommit: (() => unknown)[];
}) => Promise<unknown>;

export function preparePublish({ live }: Runtime, publications: readonly Publication[], caller: Caller): Promise<Send> {
  if (!live)
    throw new CallError("failed_precondition", "There are no channels here to publish to.", { reason: "featureOff" });
  return live.preparePublish(publications, caller);
}
