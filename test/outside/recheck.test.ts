import { once } from "node:events";
import http from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { Code } from "@connectrpc/connect";
import { createGrpcTransport, createGrpcWebTransport } from "@connectrpc/connect-node";
import { expect, it, onTestFinished } from "vitest";
import { connect, listen } from "../support/client.ts";
import { members, membersSchema } from "../support/fixtures/members.ts";
import { post } from "../support/http.ts";
import { bearer, follow, secret, until } from "../support/live.ts";
import { serve, signToken } from "../support/server.ts";

const docs = [{ id: "w", watch: { dataSource: "doc" } }];

// Each story waits for a check that is seconds away, so they all run side by side.
it("asks again who is calling on a stream or a transfer", async () => {
  /** What happens in place of the look-up, for some users. */
  const instead = new Map<string, () => unknown>();
  const sessions = new Map<string, { id: string; tenant: string; roles: string[] }>();
  const asked: string[] = [];
  const app = await serve({
    ...members,
    schema: `${membersSchema}
      CREATE VIEW wide AS SELECT n, repeat('x', 1000) AS filler FROM generate_series(1, 50000) n;`,
    dataSources: [
      ...members.dataSources,
      { id: "wide", autoDeriveSchema: true },
      { id: "own", tableName: "doc", autoDeriveSchema: true, implicitCriteria: { org: "$claims.org" } },
      { id: "staff", tableName: "doc", autoDeriveSchema: true, requiresRole: "admin" },
    ],
    authenticate: ({ headers }) => sessions.get(headers.get("cookie")),
    auth: {
      secret,
      user(request) {
        asked.push(request.claims.sub);
        return (instead.get(request.claims.sub) ?? members.auth.user)(request);
      },
    },
  });
  onTestFinished(app.close);
  const schema = await app.server.describe();

  const join = async (id: string) => {
    await app.sql`INSERT INTO member VALUES (${id}, 'acme', 'admin')`;
    return { ...(await bearer({ id })), "x-org": "acme" };
  };
  const remove = (id: string) => app.sql`DELETE FROM member WHERE user_id = ${id}`;
  const clientOf = async (id: string, options = {}) => {
    const token = await signToken({ id }, secret);
    return (await connect(schema, app.url, { token, headers: { "x-org": "acme" }, ...options })).db;
  };
  const watching = async (source, expected: object) => {
    const watch = source.watch();
    listen(watch);
    const shows = (snapshot: object) => until(() => expect(watch.getSnapshot()).toMatchObject(snapshot));
    await shows(expected);
    return shows;
  };
  const acme = { status: "live", records: [{ org: "acme" }] };
  const globex = { status: "live", records: [{ org: "globex" }] };

  const removedOn = async (id: string, to) => {
    const follower = await follow(to, docs, { headers: await join(id) });
    await remove(id);
    expect(await follower.ended).toMatchObject({ code: Code.PermissionDenied });
  };
  const stories = {
    connect: () => removedOn("connect", app.url),
    grpc: () => removedOn("grpc", createGrpcTransport({ baseUrl: app.url })),
    grpcWeb: () => removedOn("grpcWeb", createGrpcWebTransport({ baseUrl: app.url, httpVersion: "1.1" })),

    async removedWhilePolling() {
      await join("poller");
      const shows = await watching((await clientOf("poller", { live: { mode: "poll" } })).doc, acme);
      await remove("poller");
      await shows({ status: "error", records: [], error: { code: "permission_denied" } });
    },

    async theAgeOfARememberedAnswerCounts() {
      const headers = await join("late");
      await post(`${app.url}/dsrpc.v1.DataService/Describe`, {}, headers);
      await remove("late");
      await sleep(3000);
      const reference = await follow(app.url, docs, { headers: await join("reference") });
      await remove("reference");
      await sleep(1000);
      const late = await follow(app.url, docs, { headers });
      const first = await Promise.race([reference.ended.then(() => "reference"), late.ended.then(() => "late")]);
      expect(first).toBe("late");
    },

    async rolesChange() {
      await join("demoted");
      const shows = await watching((await clientOf("demoted")).staff, { status: "live", totalRows: 2 });
      await app.sql`UPDATE member SET role = 'clerk' WHERE user_id = 'demoted'`;
      await shows({ records: [], error: { status: "authorizationFailure" } });
    },

    async rolesAreGranted() {
      instead.set("promoted", () => ({ id: "promoted" }));
      const shows = await watching((await clientOf("promoted")).staff, { status: "error" });
      instead.set("promoted", () => ({ id: "promoted", roles: ["admin"] }));
      await shows({ status: "live", totalRows: 2 });
    },

    async claimsChange() {
      instead.set("claims", () => ({ id: "claims", claims: { org: "acme" } }));
      const shows = await watching((await clientOf("claims")).own, acme);
      instead.set("claims", () => ({ id: "claims", claims: { org: "globex" } }));
      await shows(globex);
    },

    async authenticateChangesItsObject() {
      const session = { id: "moved", tenant: "acme", roles: [] };
      sessions.set("moved", session);
      const shows = await watching((await connect(schema, app.url, { headers: { cookie: "moved" } })).db.doc, acme);
      session.tenant = "globex";
      await shows(globex);
    },

    async authenticateForgets() {
      sessions.set("gone", { id: "gone", tenant: "acme", roles: [] });
      const follower = await follow(app.url, docs, { headers: { cookie: "gone" } });
      sessions.delete("gone");
      expect((await follower.ended).metadata.get("dsrpc-reason")).toBe("callerChanged");
    },

    async aShortOutageEndsNothing() {
      const follower = await follow(app.url, docs, { headers: await join("blip") });
      instead.set("blip", () => instead.delete("blip") && Promise.reject(new Error("down")));
      await until(() => expect(asked.filter((id) => id === "blip")).toHaveLength(3));
      expect(await Promise.race([follower.ended, sleep(100, "open")])).toBe("open");
    },

    async aCheckThatHangsEndsTheStream() {
      const follower = await follow(app.url, docs, { headers: await join("hung") });
      instead.set("hung", () => new Promise(() => {}));
      expect(await follower.ended).toMatchObject({ code: Code.Unavailable });
    },

    async aClientComesBackAfterALongOutage() {
      await join("outage");
      const shows = await watching((await clientOf("outage")).doc, acme);
      instead.set("outage", () => Promise.reject(new Error("down")));
      await shows({ status: "stale" });
      instead.delete("outage");
      await shows(acme);
    },

    async aSlowExportIsBrokenOff() {
      const request = http.get(`${app.url}/dsrpc/export?dataSource=wide&format=csv`, { headers: await join("reader") });
      const [response] = await once(request, "response");
      await remove("reader");
      await until(() => expect(asked.filter((id) => id === "reader")).toHaveLength(2));
      await expect(response.toArray()).rejects.toThrow("aborted");
    },

    async aSlowImportSavesNothing() {
      const headers = await join("writer");
      const request = http.request(`${app.url}/dsrpc/import?dataSource=doc&format=csv`, { method: "POST", headers });
      const answered = once(request, "response");
      request.write("title\nfirst\n");
      await until(() => expect(asked).toContain("writer"));
      await sleep(1000);
      await remove("writer");
      await until(() => expect(asked.filter((id) => id === "writer")).toHaveLength(2));
      await sleep(1000);
      request.end("second\n");
      expect((await answered)[0].resume().statusCode).toBe(403);
      expect(await app.sql`SELECT FROM doc`).toHaveLength(2);
    },
  };

  const outcomes = Object.entries(stories).map(([name, story]) =>
    story().then(
      () => [],
      (error) => [`${name}: ${error.message}`],
    ),
  );
  expect((await Promise.all(outcomes)).flat()).toEqual([]);
});
