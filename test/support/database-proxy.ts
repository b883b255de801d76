import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export type DatabaseProxy = Awaited<ReturnType<typeof startProxy>>;

/** Stands between a server and the test's PostgreSQL, to count round trips and to cut connections. */
export async function startProxy(databaseUrl: string) {
  const target = new URL(databaseUrl);
  const sockets = new Set<Socket>();
  const proxy = {
    url: "",
    /** How often a client spoke again after it had been answered. */
    roundTrips: 0,
    /** Answers are held back this long, so that all that is sent without waiting counts as one trip. */
    delayMs: 0,
    sent: "",
    /** Cuts the connection that next sends COMMIT: before PostgreSQL gets it, or before its answer gets back. */
    cutAtCommit: undefined as "before" | "after" | undefined,
    refusing: false,
    cutAll() {
      for (const socket of sockets) socket.destroy();
    },
    async close() {
      proxy.cutAll();
      await new Promise((resolve) => server.close(resolve));
    },
  };

  const server = createServer({ noDelay: true }, (client) => {
    if (proxy.refusing) return void client.resetAndDestroy();
    const database = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    let answered = true;
    let doomed = false;
    let commitName: string | undefined;
    client.on("data", (data) => {
      const text = data.toString("latin1");
      if (answered) proxy.roundTrips++;
      answered = false;
      proxy.sent = (proxy.sent + text).slice(-100_000);
      // Once prepared, a statement goes by its name.
      commitName = /(\w+)\0COMMIT\0/.exec(text)?.[1] ?? commitName;
      if (proxy.cutAtCommit && (text.includes("\0COMMIT\0") || (commitName && text.includes(`\0${commitName}\0`)))) {
        const when = proxy.cutAtCommit;
        proxy.cutAtCommit = undefined;
        if (when === "before") return void client.destroy();
        doomed = true;
      }
      database.write(data);
    });
    database.on("data", (data) => {
      if (doomed) return void client.destroy();
      const pass = () => {
        answered = true;
        client.write(data);
      };
      if (proxy.delayMs > 0) setTimeout(pass, proxy.delayMs);
      else pass();
    });
    for (const [one, other] of [
      [client, database],
      [database, client],
    ] as const) {
      sockets.add(one);
      one
        .on("error", () => {})
        .on("close", () => {
          sockets.delete(one);
          other.destroy();
        });
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = new URL(databaseUrl);
  url.port = String((server.address() as AddressInfo).port);
  proxy.url = url.href;
  return proxy;
}
