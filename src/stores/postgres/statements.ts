import type { Insert, Query, Target, Update } from "../../engine/query.ts";
import type { Rows, SqlOrigin, Statements } from "../../engine/store.ts";
import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { RawResult, RawStatement } from "../../model/raw-sql.ts";
import type { SqlTemplate } from "../../model/sql-template.ts";
import type { DSRecord } from "../../model/values/value.ts";
import { textOf } from "./codec/datum.ts";
import type { SqlResult } from "./database.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { compileFetch } from "./sql/fetch-sql.ts";
import { type Compiled, readersByType, readRecords } from "./sql/read-rows.ts";
import { type BuiltStatement, StatementBuilder } from "./sql/statement-builder.ts";
import { compileCustom, compileInsert, compileRemove, compileUpdate } from "./sql/write-sql.ts";

/** What a statement is for. */
export interface Purpose {
  readonly source?: DataSource;
  readonly writes: boolean;
  /** On whose behalf it runs. Absent for the server's own work. */
  readonly caller?: Caller;
  /** What it reads, if it is a fetch. */
  readonly query?: Query;
  /** It is a handler's or a validator's, and so may do anything. */
  readonly isAppSql?: boolean;
}

/** Compiles, sends and reads. Each method sends its statement before it returns, which is what keeps them in order. */
export abstract class SqlStatements implements Statements {
  protected readonly layoutOf: LayoutOf;

  constructor(layoutOf: LayoutOf) {
    this.layoutOf = layoutOf;
  }

  protected abstract send(statement: BuiltStatement, purpose: Purpose): Promise<SqlResult>;

  async fetch(query: Query, caller: Caller): Promise<Rows> {
    return this.execute(compileFetch(query, this.layoutOf), { source: query.source, writes: false, caller, query });
  }

  async insert(insert: Insert, caller: Caller): Promise<Rows> {
    return this.execute(compileInsert(insert, this.layoutOf), { source: insert.source, writes: true, caller });
  }

  async update(update: Update, caller: Caller): Promise<Rows> {
    return this.execute(compileUpdate(update, this.layoutOf), { source: update.source, writes: true, caller });
  }

  async remove(target: Target, caller: Caller): Promise<Rows> {
    return this.execute(compileRemove(target, this.layoutOf), { source: target.source, writes: true, caller });
  }

  async runCustom({ custom, ...update }: Update, caller: Caller): Promise<Rows> {
    if (!custom) throw new Error("The operation has no SQL to run");
    return this.execute(compileCustom({ ...update, custom }, this.layoutOf), {
      source: update.source,
      writes: true,
      caller,
      isAppSql: true,
    });
  }

  async runSql(template: SqlTemplate, origin?: SqlOrigin): Promise<DSRecord[]> {
    const builder = new StatementBuilder();
    const rows = await this.send(builder.build(builder.template(template)), purposeOf(origin));
    return readRecords(rows, readersByType(rows.columns ?? []));
  }

  async runRaw(statement: RawStatement, origin?: SqlOrigin): Promise<RawResult> {
    const rows = await this.send(statement, purposeOf(origin));
    return {
      columns: rows.columns?.map(({ name, type }) => ({ name, type })) ?? [],
      rows: rows.map((row) => row.map((datum) => (datum === null ? null : textOf(datum)))),
    };
  }

  protected async execute({ statement, read }: Compiled, purpose: Purpose): Promise<Rows> {
    const result = await this.send(statement, purpose);
    return result.leftOut ? { ...read(result), isCutShort: true } : read(result);
  }
}

function purposeOf(origin: SqlOrigin | undefined): Purpose {
  return { writes: true, caller: origin?.caller, isAppSql: origin !== undefined };
}
