// Another backend calls the order desk over gRPC, with nothing of dsrpc but its .proto files.
// Start the desk with `npm start`, then: npx tsx examples/grpc-backend/main.ts
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { credentials, Metadata, makeClientConstructor, type ServiceDefinition } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

interface Reply {
  queueStatus: string;
  responses: { message?: string; records: { fields: Record<string, { numberValue?: number }> }[] }[];
}

const includeDirs = [fileURLToPath(new URL("../../proto", import.meta.url))];
const definitions = loadSync("dsrpc/v1/data_service.proto", { includeDirs, enums: String, arrays: true });
const DataService = makeClientConstructor(definitions["dsrpc.v1.DataService"] as ServiceDefinition, "DataService");
const desk = new DataService(process.argv[2] ?? "127.0.0.1:8080", credentials.createInsecure());
const execute = promisify(desk.execute as (...args: unknown[]) => void).bind(desk) as (
  queue: object,
  metadata: Metadata,
) => Promise<Reply>;

/** A google.protobuf.Struct of numbers. */
const struct = (values: Record<string, number>) => ({
  fields: Object.fromEntries(Object.entries(values).map(([name, numberValue]) => [name, { numberValue }])),
});

const queue = {
  // This backend's own name for the order: however often it is sent, it is saved once.
  idempotencyKey: "web-shop-1001",
  requests: [
    { dataSource: "order", operationType: "OPERATION_TYPE_ADD", values: struct({ customerId: 3 }) },
    {
      dataSource: "orderItem",
      operationType: "OPERATION_TYPE_ADD",
      values: struct({ productId: 1, quantity: 4 }),
      references: { orderId: { request: 0, field: "id" } },
    },
  ],
};

const metadata = new Metadata();
metadata.set("authorization", "Bearer sales-1");
for (const attempt of ["Sent", "Sent again"]) {
  const { queueStatus, responses } = await execute(queue, metadata);
  console.log(`${attempt}: ${queueStatus}, order ${responses[0]?.records[0]?.fields.id?.numberValue}`);
}
desk.close();
