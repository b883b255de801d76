import { PostgresError } from "postgres";
import { operationName, untranslated } from "../../integrations/smartclient/descriptor/missing-handlers.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Operation } from "../../model/catalog/operation.ts";
import type { Database } from "../../stores/postgres/database.ts";
import type { LoadedCatalog } from "../../stores/postgres/schema/load-catalog.ts";
import { layOut } from "../../stores/postgres/sql/layout.ts";
import { problemsOf } from "../problems.ts";
import { sampleStatement } from "./sample-statement.ts";

export interface SqlFinding {
  readonly source: DataSource;
  readonly operation: Operation;
  /** Otherwise it fails only for some requests, or could not be checked. */
  readonly isRejected: boolean;
  readonly message: string;
}

/** Has PostgreSQL parse and analyse the app's SQL. No statement is ever run. */
export async function checkSql(
  { catalog, mappings }: LoadedCatalog,
  databaseOf: (dbName: string | undefined) => Database,
): Promise<SqlFinding[]> {
  async function judge(source: DataSource, operation: Operation, isFull: boolean): Promise<SqlFinding | undefined> {
    const subject = `the SQL of ${operationName(operation.binding)} on "${source.id}"`;
    let text: string;
    try {
      text = sampleStatement(source, operation, isFull, (one) => layOut(one, mappings.get(one)));
    } catch (error) {
      const message = `${subject} could not be checked with made-up values: ${problemsOf(error).join(" ")}`;
      return isFull ? { source, operation, isRejected: false, message } : undefined;
    }
    const objection = await objectionTo(text, databaseOf(source.descriptor.dbName));
    const message = `PostgreSQL rejects ${subject}${isFull ? "" : " when there are no criteria"}: ${objection}.`;
    return objection === undefined ? undefined : { source, operation, isRejected: isFull, message };
  }

  const findings: SqlFinding[] = [];
  for (const source of catalog.sources.values()) {
    for (const operation of withOwnSql(source)) {
      let finding = await judge(source, operation, true);
      if (operation.type === "fetch" && operation.requiredCriteria.length === 0)
        finding ??= await judge(source, operation, false);
      if (finding) findings.push(finding);
    }
  }
  return findings;
}

/** A computed field is the app's SQL too. */
function withOwnSql({ operations, fields, auditOf }: DataSource): Operation[] {
  const isComputed = !auditOf && fields.some(({ origin }) => origin.kind === "computed");
  return Object.values(operations)
    .flatMap((byId) => [...byId.values()])
    .filter(({ sql, type, id, binding }) => sql ?? (isComputed && type === "fetch" && id === "" && !binding.handler))
    .filter(({ sql = {} }) => !Object.values(sql).includes(untranslated));
}

async function objectionTo(text: string, { sql }: Database): Promise<string | undefined> {
  try {
    await sql.unsafe(text, [], { prepare: false, simple: false }).describe();
    return undefined;
  } catch (error) {
    if (error instanceof PostgresError) return error.message;
    throw error;
  }
}
