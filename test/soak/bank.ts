import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";

export const accounts = 40;
export const total = accounts * 1000;

export const bankSchema = `
  CREATE TABLE account (id int PRIMARY KEY, balance int NOT NULL CHECK (balance >= 0));
  CREATE TABLE transfer (id serial PRIMARY KEY, tag text NOT NULL, payer int NOT NULL, payee int NOT NULL, amount int NOT NULL);
  INSERT INTO account SELECT n, ${total / accounts} FROM generate_series(1, ${accounts}) n;`;

export function writeBank(folder: string) {
  mkdirSync(folder);
  writeFileSync(
    join(folder, "transfer.ds.json"),
    JSON.stringify({ id: "transfer", autoDeriveSchema: true, live: true }),
  );
  writeFileSync(
    join(folder, "account.ds.ts"),
    `import { sql } from "dsrpc";
    export default { id: "account", autoDeriveSchema: true, live: true, operationBindings: [
      { operationType: "update", operationId: "debit", valuesClause: ({ values }) => sql\`balance = balance - \${values.balance}\` },
      { operationType: "update", operationId: "credit", valuesClause: ({ values }) => sql\`balance = balance + \${values.balance}\` },
    ] };`,
  );
}

/** Records a transfer, and moves the money by what that record says. The payer goes second, so a refusal has work to undo. */
export function transferRequests(values: { tag: string; payer: number; payee: number; amount: number }) {
  const move = (operationId: string, field: string) => ({
    dataSource: "account",
    operationType: "OPERATION_TYPE_UPDATE",
    operationId,
    references: { id: { request: 0, field }, balance: { request: 0, field: "amount" } },
  });
  return [
    { dataSource: "transfer", operationType: "OPERATION_TYPE_ADD", values },
    move("credit", "payee"),
    move("debit", "payer"),
  ];
}
