import { afterAll, beforeAll, expect, it, onTestFinished } from "vitest";
import { createCache, createResultSet, type Description } from "../../src/client.ts";
import { connect, eventually, listen } from "../support/client.ts";
import { members, membersSchema } from "../support/fixtures/members.ts";
import { secret } from "../support/live.ts";
import { serve, signToken, type TestServer } from "../support/server.ts";

let app: TestServer;
let schema: Description;
beforeAll(async () => {
  app = await serve({
    ...members,
    schema: membersSchema,
    auth: { secret },
    authenticate: ({ headers }) => (headers.get("authorization")?.startsWith("Bearer once") ? user("acme") : undefined),
    channels: [{ pattern: "room", perTenant: true }],
  });
  schema = await app.server.describe();
});
afterAll(() => app.close());

const user = (tenant: string) => ({ id: "ann", tenant });

/** A client whose token function follows `state.tenant`, and signs a new token each time. */
async function client(options = {}) {
  const state: { tenant?: string } = { tenant: "acme" };
  let jti = 0;
  const token = () => state.tenant && signToken({ ...user(state.tenant), claims: { jti: String(jti++) } }, secret);
  return { state, token, ...(await connect(schema, app.url, { token, ...options })) };
}

const orgsOf = (records) => [...records].map(({ org }) => org);
const shows = (watch, ...orgs: string[]) => eventually(() => expect(orgsOf(watch.getSnapshot().records)).toEqual(orgs));

it.each(["stream", "poll"])("drops a watch's rows before a call returns the next tenant's (%s)", async (mode) => {
  const { db, state } = await client({ live: { mode } });
  const watch = db.doc.watch();
  const snapshots = listen(watch);
  await shows(watch, "acme");
  await db.doc.fetch();
  expect(snapshots).toHaveLength(1);
  state.tenant = "globex";
  expect(orgsOf((await db.doc.fetch()).records)).toEqual(["globex"]);
  expect(orgsOf(watch.getSnapshot().records)).not.toContain("acme");
  await shows(watch, "globex");
});

it("follows the function out and in again, with no call", async () => {
  const { db, state, token } = await client();
  const watch = db.doc.watch();
  listen(watch);
  await shows(watch, "acme");
  state.tenant = undefined;
  db.setToken(token);
  await eventually(() =>
    expect(watch.getSnapshot()).toMatchObject({ records: [], error: { status: "loginRequired" } }),
  );
  state.tenant = "globex";
  await shows(watch, "globex");
});

it("answers the next tenant from no cache or result set of the last", async () => {
  const cache = createCache({ cacheAllData: { doc: { maxAgeMs: 60_000 } }, offline: true });
  const [cached, plain] = [await client({ cache }), await client()];
  const rows = createResultSet(plain.db.doc);
  for (const tenant of ["acme", "globex", "acme"]) {
    cached.state.tenant = plain.state.tenant = tenant;
    expect(orgsOf((await cached.db.doc.fetch()).records)).toEqual([tenant]);
    expect(orgsOf(await rows.getRange(0, 10))).toEqual([tenant]);
  }
});

it("keeps the reply to one tenant's write out of the next one's rows", async () => {
  onTestFinished(async () => void (await app.sql`DELETE FROM doc WHERE id > 2`));
  let meanwhile: (() => Promise<unknown>) | undefined;
  const slow: typeof fetch = async (...request) => {
    const work = meanwhile;
    meanwhile = undefined;
    return fetch(...request).finally(work);
  };
  const { db, state } = await client({ fetch: slow });
  const rows = createResultSet(db.doc);
  meanwhile = () => {
    state.tenant = "globex";
    return rows.getRange(0, 10);
  };
  await db.doc.add({ title: "late" });
  expect(orgsOf(await rows.getRange(0, 10))).toEqual(["globex"]);
});

it("moves a channel's messages and pins to the next tenant, and back", async () => {
  for (const tenant of ["acme", "globex"]) {
    const { db, state } = await client();
    state.tenant = tenant;
    await db.channel("room").publish(tenant, { messageId: "same" });
    await db.channel("room").pin(tenant);
  }
  const { db, state, token } = await client();
  const room = db.channel("room");
  const heard: string[] = [];
  room.subscribe(({ data }) => heard.push(data), { last: 5, onGap: () => heard.splice(0) });
  listen(room.pins);
  for (const tenant of ["acme", "globex", "acme"]) {
    state.tenant = tenant;
    db.setToken(token);
    await eventually(() => expect([heard, room.pins.getSnapshot()]).toMatchObject([[tenant], [{ data: tenant }]]));
  }
});

it("does not take a function that never repeats a token for a change of user", async () => {
  let count = 0;
  const { db } = await client({ token: () => `once ${count++}` });
  const watch = db.doc.watch();
  const snapshots = listen(watch);
  await shows(watch, "acme");
  expect(orgsOf(await createResultSet(db.doc).getRange(0, 10))).toEqual(["acme"]);
  expect(snapshots).toHaveLength(1);
});
