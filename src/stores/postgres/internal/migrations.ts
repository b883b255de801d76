import { channelMigration } from "./channel-migration.ts";
import { epochMigration } from "./epoch-migration.ts";
import { feedMigration } from "./feed-migration.ts";
import { leanLogMigration } from "./lean-log-migration.ts";

/**
 * The `dsrpc` schema, step by step. A database is at the version that is the number of steps it has taken. What a
 * release has shipped is never edited: a change is a new step at the end.
 */
export const migrations: readonly string[] = [
  `
  -- The reply to each queue that had an idempotency key. The reply is null only until its transaction commits.
  CREATE TABLE dsrpc.reply (
    key bytea PRIMARY KEY,
    queue bytea NOT NULL,
    rights bytea NOT NULL,
    result text,
    create_time timestamptz NOT NULL DEFAULT now()
  );
  CREATE INDEX ON dsrpc.reply (create_time);

  -- Rows that transactions write only to get in each other's way. Nothing is lost with them.
  CREATE UNLOGGED TABLE dsrpc.claim (
    name bigint PRIMARY KEY,
    claim_time timestamptz NOT NULL DEFAULT now()
  );

  CREATE TABLE dsrpc.audit (
    revision bigint GENERATED ALWAYS AS IDENTITY,
    source text NOT NULL,
    operation_type text NOT NULL,
    modifier text,
    change_time timestamptz NOT NULL,
    changed_fields text[],
    record jsonb NOT NULL,
    PRIMARY KEY (source, revision)
  );
  `,
  feedMigration,
  channelMigration,
  // Format 2. Nodes of format 1 may be running during this step and after it.
  leanLogMigration + epochMigration,
];
