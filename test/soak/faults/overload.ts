import { setMaxListeners } from "node:events";
import { request } from "node:http";
import { connect } from "node:http2";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import type { Cluster } from "../cluster/cluster.ts";
import { documents } from "../project.ts";
import type { Random } from "../random.ts";
import { count, problem } from "../report.ts";
import { tokenOf } from "../users.ts";
import type { Lane } from "./lane.ts";

/** Where a flood goes, as whom, and until when. */
interface Target {
  readonly url: string;
  readonly authorization: string;
  readonly signal: AbortSignal;
}

/** A flood's callers leave after this long. A shorter time would let a busy node off before its memory had filled. */
const floodMs = 8000;
const execute = "/dsrpc.v1.DataService/Execute";
const fetchOf = (dataSource: string, rest: object) => ({ dataSource, operationType: "OPERATION_TYPE_FETCH", ...rest });
const queueOf = (dataSource: string, rest: object) => JSON.stringify({ requests: [fetchOf(dataSource, rest)] });
const times = <T>(length: number, make: (n: number) => T) => Array.from({ length }, (_, n) => make(n));

/** A message in the framing that gRPC and Connect's streams share. */
function framed(message: Buffer, isCompressed = false) {
  const head = Buffer.from([Number(isCompressed), 0, 0, 0, 0]);
  head.writeUInt32BE(message.length, 1);
  return Buffer.concat([head, message]);
}

function note(reason: unknown = "taken") {
  count("Calls of floods", String(reason));
  if (reason === "internal") problem("A call of a flood failed with internal");
}

function post(
  { url, authorization, signal }: Target,
  body: Buffer | string,
  { path = execute, headers = {}, stall = false } = {},
) {
  const all = { authorization, "content-type": "application/json", ...headers };
  return new Promise((resolve) => {
    request(url + path, { method: "POST", headers: all, agent: false, signal }, (response) => {
      note(response.headers["dsrpc-reason"]);
      response.on("error", () => {});
      if (!stall) response.resume();
    })
      .on("error", () => {})
      .on("close", resolve)
      .end(body);
  });
}

function postByGrpc({ url, authorization, signal }: Target, gzipped: Buffer) {
  const session = connect(url).on("error", () => {});
  const headers = { authorization, "content-type": "application/grpc+json", "grpc-encoding": "gzip", te: "trailers" };
  return new Promise((resolve) => {
    session
      .request({ ":method": "POST", ":path": execute, ...headers }, { signal })
      .on("trailers", (trailers) => note(trailers["dsrpc-reason"]))
      .on("error", () => {})
      .on("close", resolve)
      .resume()
      .end(framed(gzipped, true));
  }).finally(() => session.destroy());
}

function stalledWatch(target: Target, n: number) {
  const watch = fetchOf("document", { criteria: { fieldName: "id", operator: "lessThan", value: 300 + n } });
  return post(target, framed(Buffer.from(JSON.stringify({ subscriptions: [{ id: "wide", watch }] }))), {
    path: "/dsrpc.v1.LiveService/Subscribe",
    headers: { "content-type": "application/connect+json" },
    stall: true,
  });
}

/** One user asks too much of one node. Each call by itself is within the limits. */
export function overload({ nodes }: Cluster): Lane {
  // Not letters: the proxy searches for a word before COMMIT, which takes long in one long word.
  const large = gzipSync(queueOf("document", { match: { id: 1, body: "-".repeat(15_000_000) } }));
  const wide = (endRow: number) => queueOf("document", { sortBy: ["id"], endRow });

  const flood = (send: (target: Target) => Promise<unknown>[]) => async (random: Random) => {
    const node = random.oneOf(nodes.filter(({ isServing }) => isServing()));
    if (!node) return false;
    const leaving = new AbortController();
    setMaxListeners(0, leaving.signal);
    const calls = send({ url: node.url, authorization: `Bearer ${await tokenOf("greedy")}`, signal: leaving.signal });
    await Promise.race([Promise.all(calls), sleep(floodMs)]);
    leaving.abort();
  };
  return {
    pauseMs: [1000, 3000],
    faults: {
      "flood of small calls": flood((target) => times(1200, () => post(target, queueOf("account", { endRow: 10 })))),
      "flood of large calls": flood((target) =>
        times(60, (n) =>
          n % 2 ? postByGrpc(target, large) : post(target, large, { headers: { "content-encoding": "gzip" } }),
        ),
      ),
      "flood of wide calls": flood((target) => times(10, (n) => post(target, wide(n === 0 ? documents : 500)))),
      "stalled watchers": flood((target) => times(40, (n) => stalledWatch(target, n))),
      "unread replies": flood((target) => times(40, () => post(target, wide(300), { stall: true }))),
    },
  };
}
