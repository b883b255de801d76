/** Orders and their lines, with the usual constraints. */
export const shopSchema = `
  CREATE TABLE orders (
    id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    customer text NOT NULL,
    code text UNIQUE,
    total int NOT NULL DEFAULT 0
  );
  CREATE TABLE line (
    id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    order_id int NOT NULL REFERENCES orders,
    quantity int NOT NULL CHECK (quantity > 0)
  );`;

/** An order, and a line chained to it for each quantity. */
export function orderWithLines(customer: string, quantities: number[]) {
  const references = { order_id: { request: 0, field: "id" } };
  return [
    { dataSource: "orders", operationType: "add" as const, values: { customer } },
    ...quantities.map((quantity) => ({
      dataSource: "line",
      operationType: "add" as const,
      values: { quantity },
      references,
    })),
  ];
}
