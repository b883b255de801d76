import { defineConfig } from "dsrpc";

const dataSource = "supplyItem";
const goods = ["Pencil", "Stapler", "Tape", "Envelope", "Binder"];
const units = ["Each", "Box", "Roll"];

export default defineConfig({
  live: true,
  createMissingTables: true,
  // Where index.html and the SmartClient files are served from.
  allowedOrigins: ["http://localhost:3000"],
  async onStart(server) {
    const found = await server.execute({ requests: [{ dataSource, operationType: "fetch", endRow: 1 }] });
    if (found.responses[0]?.records.length) return;
    const items = Array.from({ length: 500 }, (_, index) => ({
      name: `${goods[index % goods.length]} ${index + 1}`,
      sku: `S${1001 + index}`,
      units: units[index % units.length] ?? null,
      price: (index + 1) / 4,
      inStock: index % 4 !== 0,
      nextShipment: "2030-03-15",
      counted: "2024-03-10T07:30:00.123456Z",
    }));
    const requests = items.map((values) => ({ dataSource, operationType: "add", values }) as const);
    const { queueStatus } = await server.execute({ requests });
    if (queueStatus !== "success") throw new Error(`The sample rows were not saved: ${queueStatus}`);
  },
});
