import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export type DatabaseProxy = Awaited<ReturnType<typeof startProxy>>;

const cancelRequestCode = 80877102;
const readyOutsideTransaction = "Z\0\0\0\x05I";

/** Stands between a server and the test's PostgreSQL, to count round trips and to cut connections. */
export async function startProxy(databaseUrl: string) {
  const sockets = new Set<Socket>();
  const proxy = {
    url: "",
    target: new URL(databaseUrl),
    /** How often a client spoke again after it had been answered. */
    roundTrips: 0,
    /** Answers are held back this long, so that all that is sent without waiting counts as one trip. */
    delayMs: 0,
    sent: "",
    /** The latest SELECT that was sent in one piece, apart from a server's housekeeping in its own schema. */
    lastStatement: { text: "", parameters: [] as (string | null)[] },
    /** Hears of each statement that is sent in one piece. */
    onStatement: undefined as ((text: string) => void) | undefined,
    /** Cuts the connection that next sends COMMIT: before PostgreSQL gets it, or before its answer gets back. */
    cutAtCommit: undefined as "before" | "after" | undefined,
    /** So many of the next cancel requests do not reach PostgreSQL. */
    cancelsToLose: 0,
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
    const database = connect({ host: proxy.target.hostname, port: Number(proxy.target.port), noDelay: true });
    let answered = true;
    let doomed = false;
    const prepared = new Map<string, string>();
    let commitName: string | undefined;
    client.on("data", (data) => {
      const isCancel = data.length >= 8 && data.readUInt32BE(4) === cancelRequestCode;
      if (isCancel && proxy.cancelsToLose-- > 0) return void client.end();
      const text = data.toString("latin1");
      const statements = [...boundStatements(data, prepared)];
      // Pruning and the check of triggers come at any time, and are no part of a call.
      if (statements[0]?.text.startsWith("/* dsrpc upkeep */")) return void database.write(data);
      if (answered) proxy.roundTrips++;
      answered = false;
      proxy.sent = (proxy.sent + text).slice(-100_000);
      for (const bound of statements) {
        proxy.onStatement?.(bound.text);
        if (/^(SELECT|WITH)/.test(bound.text) && !/\bdsrpc\./.test(bound.text)) proxy.lastStatement = bound;
      }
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
      // Statements that were sent along with COMMIT are answered before it has run.
      if (doomed && data.includes(readyOutsideTransaction)) return void client.destroy();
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

/** Reads the Parse and Bind messages of PostgreSQL's protocol. */
function* boundStatements(data: Buffer, prepared: Map<string, string>) {
  for (let start = 0; start + 5 <= data.length && data[start] > 0; ) {
    const end = start + 1 + data.readUInt32BE(start + 1);
    if (end > data.length) return;
    const [one, other] = data.toString("utf8", start + 5, end).split("\0");
    const type = String.fromCharCode(data[start]);
    if (type === "P") prepared.set(one, other);
    if (type === "B") {
      let at = start + 5 + one.length + other.length + 2;
      at += 2 + 2 * data.readUInt16BE(at) + 2;
      const parameters = Array.from({ length: data.readUInt16BE(at - 2) }, () => {
        const length = data.readInt32BE(at);
        at += 4 + Math.max(length, 0);
        return length < 0 ? null : data.toString("utf8", at - length, at);
      });
      yield { text: prepared.get(other) ?? "", parameters };
    }
    start = end;
  }
}
