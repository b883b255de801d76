import { createHash } from "node:crypto";
import type { Output, Query } from "../../engine/query.ts";
import type { Bulk } from "../../engine/store.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import { RequestError } from "../../model/errors.ts";
import { inOrder, started } from "../../model/runtime/started.ts";
import type { DSRecord } from "../../model/values/value.ts";
import type { SqlResult } from "./database.ts";
import type { LayoutOf } from "./sql/expression/scope.ts";
import { compileFetch } from "./sql/fetch-sql.ts";
import { hasIndependentRows, InsertGroup } from "./sql/insert-sql.ts";
import type { BuiltStatement } from "./sql/statement-builder.ts";
import type { Purpose } from "./statements.ts";

type Send = (statement: BuiltStatement, purpose: Purpose) => Promise<SqlResult>;

/**
 * A scan takes few rows at first, and more for as long as they prove small. Larger batches would outlive the quick
 * collections of garbage, and the heap would grow by half.
 */
const scanRows = { first: 8, most: 128 };
const scanCharacters = 256 * 1024;

/** Cursors, savepoints and inserts of many rows, in one transaction. */
export class SqlBulk implements Bulk {
  readonly #source: DataSource;
  readonly #layoutOf: LayoutOf;
  readonly #send: Send;

  constructor(source: DataSource, layoutOf: LayoutOf, send: Send) {
    this.#source = source;
    this.#layoutOf = layoutOf;
    this.#send = send;
  }

  get canRepeatInserts(): boolean {
    return hasIndependentRows(this.#layoutOf(this.#source), true);
  }

  async *scan(query: Query): AsyncIterable<readonly DSRecord[]> {
    const { statement, read } = compileFetch(query, this.#layoutOf);
    const purpose = { source: query.source, writes: false, query };
    // The driver remembers a statement's columns by its text, so a FETCH must tell which query it reads.
    const cursor = `dsrpc_${createHash("sha256").update(statement.text).digest("hex").slice(0, 32)}`;
    await this.#send({ ...statement, text: `DECLARE ${cursor} NO SCROLL CURSOR FOR ${statement.text}` }, purpose);
    for (let size = scanRows.first; ; ) {
      const rows = await this.#send({ text: `FETCH ${size} FROM ${cursor}` }, purpose);
      if (rows.length > 0) yield read(rows).records;
      if (rows.length < size) return;
      size = charactersIn(rows) < scanCharacters ? Math.min(size * 2, scanRows.most) : Math.max(size / 2, 1);
    }
  }

  async attempt<T>(body: () => Promise<T>): Promise<T> {
    const saving = started(this.#command("SAVEPOINT attempt"));
    let result: T;
    try {
      result = await body();
    } catch (error) {
      await inOrder([saving, this.#command("ROLLBACK TO attempt"), this.#command("RELEASE attempt")]);
      throw error;
    }
    // If this fails, so does the next statement.
    started(this.#command("RELEASE attempt"));
    await saving;
    return result;
  }

  async insertAll(records: readonly DSRecord[]): Promise<void> {
    const source = this.#source;
    const outputs: Output[] = [];
    const groups: InsertGroup[] = [];
    for (const values of records) {
      const insert = { source, values, outputs };
      if (!groups.at(-1)?.take(insert)) groups.push(new InsertGroup(insert, this.#layoutOf, true));
    }
    const statements = groups.map((group) => group.compile().statement);
    const results = await inOrder(statements.map((statement) => this.#send(statement, { source, writes: true })));
    const kept = results.reduce((sum, { count }) => sum + (count ?? 0), 0);
    if (kept !== records.length)
      throw new RequestError("A trigger or rule of the database did not keep this row.", { reason: "databaseError" });
  }

  async checkAtOnce(): Promise<void> {
    await this.#command("SET CONSTRAINTS ALL IMMEDIATE");
  }

  #command(text: string): Promise<SqlResult> {
    return this.#send({ text }, { source: this.#source, writes: false });
  }
}

function charactersIn(rows: SqlResult): number {
  let count = 0;
  for (const row of rows) for (const datum of row) if (typeof datum === "string") count += datum.length;
  return count;
}
