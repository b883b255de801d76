import { defineConfig, type Server } from "dsrpc";

const openingPrices = { OAK: 142.5, ELM: 87.2, ASH: 31.75, FIR: 264.1, YEW: 58.4 };
const dataSource = "stock";

/** Moves every price, in one transaction. Nothing here knows of the pages that watch. */
async function trade(server: Server): Promise<void> {
  const { responses } = await server.execute({ requests: [{ dataSource, operationType: "fetch" }] });
  const requests = (responses[0]?.records ?? []).map(({ symbol = null, price }) => {
    const values = { symbol, price: (Number(price) * (0.995 + Math.random() / 100)).toFixed(2) };
    return { dataSource, operationType: "update", values } as const;
  });
  await server.execute({ requests });
}

export default defineConfig({
  allowedOrigins: ["http://127.0.0.1:8000"],
  async onStart(server) {
    // At a later start the stocks are there already, and this queue changes nothing.
    await server.execute({
      requests: Object.entries(openingPrices).map(([symbol, price]) => ({
        dataSource,
        operationType: "add",
        values: { symbol, open: price, price },
      })),
    });
    setInterval(() => trade(server).catch(console.error), 500).unref();
  },
});
