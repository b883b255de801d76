import { exportJWK, generateKeyPair, SignJWT, UnsecuredJWT } from "jose";
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { executePath, listenOnLoopback, post } from "../support/http.ts";
import { serve, type TestServer } from "../support/server.ts";

const secret = "a secret that is at least 32 bytes long";
const dataSources = [
  {
    id: "whoami",
    serverType: "generic",
    requiresAuthentication: false,
    fields: [{ name: "user", type: "json" }],
    operationBindings: [
      { operationType: "fetch", handler: (_, { user }) => ({ records: [{ user: user ? { ...user } : null }] }) },
    ],
  },
];

const sign = (claims, key = new TextEncoder().encode(secret), header = { alg: "HS256" }) =>
  new SignJWT(claims).setProtectedHeader(header).sign(key);
const bearer = async (token) => ({ authorization: `Bearer ${await token}` });

/** The user whom the server sees, or the error with which it refuses the call. */
async function whoami({ url }, headers = {}) {
  const requests = [{ dataSource: "whoami", operationType: "OPERATION_TYPE_FETCH" }];
  const { json } = await post(url + executePath, { requests }, await headers);
  return json.code ? json : json.responses[0].records[0].user;
}

async function serveOnce(options) {
  const app = await serve({ dataSources, ...options });
  onTestFinished(app.close);
  return app;
}

describe("tokens signed with a secret", () => {
  const valid = { sub: "ann", iss: "https://id.example", aud: "dsrpc" };
  let app: TestServer;
  beforeAll(async () => {
    app = await serve({ dataSources, auth: { secret, issuer: valid.iss, audience: ["dsrpc", "other"] } });
  });
  afterAll(() => app.close());

  it("name the user, their roles and their tenant", async () => {
    const claims = { ...valid, roles: ["buyer"], tenant: 7, plan: "gold" };
    expect(await whoami(app, bearer(sign(claims)))).toEqual({ id: "ann", roles: ["buyer"], tenant: "7", claims });
  });

  it("leave a caller without one anonymous", async () => {
    expect(await whoami(app)).toBeNull();
  });

  it.each([
    ["is empty", () => "", /not valid/],
    ["is no token", () => "abc", /not valid/],
    ["has another secret", () => sign(valid, new Uint8Array(32)), /signature/],
    ["has no signature", () => new UnsecuredJWT(valid).encode(), /not valid/],
    ["has another algorithm", () => sign(valid, undefined, { alg: "HS512" }), /algorithm/],
    ["has expired", () => sign({ ...valid, exp: 1 }), /expired/],
    ["is not valid yet", () => sign({ ...valid, nbf: 2 ** 33 }), /nbf/],
    ["has another issuer", () => sign({ ...valid, iss: "x" }), /iss/],
    ["has another audience", () => sign({ ...valid, aud: "x" }), /aud/],
    ["names nobody", () => sign({ ...valid, sub: undefined }), /"sub" claim is missing/],
    ["has a tenant that was rounded", () => sign({ ...valid, tenant: 2 ** 53 }), /"tenant" claim/],
    ["has roles that are not names", () => sign({ ...valid, roles: { admin: false } }), /"roles" claim/],
  ])("refuse one that %s", async (_, token, reason) => {
    expect(await whoami(app, bearer(token()))).toEqual({
      code: "unauthenticated",
      message: expect.stringMatching(reason),
    });
  });

  it("stop working when they expire, though they were verified before", async () => {
    const exp = Math.floor(Date.now() / 1000) + 30;
    const headers = await bearer(sign({ ...valid, exp }));
    expect(await whoami(app, headers)).toMatchObject({ id: "ann" });
    vi.setSystemTime(exp * 1000);
    onTestFinished(() => void vi.useRealTimers());
    expect(await whoami(app, headers)).toMatchObject({ code: "unauthenticated" });
  });

  it("are checked by Describe, and not by health checks", async () => {
    const headers = await bearer("abc");
    expect((await post(`${app.url}/dsrpc.v1.DataService/Describe`, {}, headers)).status).toBe(401);
    expect((await post(`${app.url}/grpc.health.v1.Health/Check`, {}, headers)).json).toEqual({ status: "SERVING" });
  });
});

it("reads claims of other names, nested ones too", async () => {
  const claims = { userId: "email", roles: "realm.roles", tenant: "https://app.example/org" };
  const app = await serveOnce({ auth: { secret, claims } });
  const token = sign({ email: "a@b", realm: { roles: "admin" }, "https://app.example/org": "acme", roles: ["no"] });
  expect(await whoami(app, bearer(token))).toMatchObject({ id: "a@b", roles: ["admin"], tenant: "acme" });
});

describe("claims as providers shape them", () => {
  const names = { roles: ["https://app.example.com/claims.roles", "groups", "scope", "scp"], tenant: "orgs" };
  let app: TestServer;
  beforeAll(async () => {
    app = await serve({ dataSources, auth: { secret, audience: "shop", claims: names } });
  });
  afterAll(() => app.close());
  const now = () => Math.floor(Date.now() / 1000);
  const seen = (claims) => whoami(app, bearer(sign({ sub: "ann", aud: "shop", ...claims })));

  it.each([
    [{ "https://app.example.com/claims": { roles: ["a"] }, "https://app": {} }, { roles: ["a"] }],
    [{ groups: ["a", "b"], scope: "b  c", scp: "d e" }, { roles: ["a", "b", "c", "d", "e"] }],
    [{ groups: "Sales Team", scp: ["x y"] }, { roles: ["Sales Team", "x y"] }],
    [{ groups: { a: { 17: "acme.example" }, b: true } }, { roles: ["a", "b"] }],
    [{ orgs: ["acme"] }, { tenant: "acme" }],
    [{ orgs: [7] }, { tenant: "7" }],
    [{ aud: undefined, client_id: "shop" }, { id: "ann" }],
    [{ aud: ["other", "shop"] }, { id: "ann" }],
  ])("reads %j", async (claims, user) => {
    expect(await seen(claims)).toMatchObject(user);
  });

  it.each([
    [{ orgs: ["acme", "globex"] }, /several tenants/],
    [{ orgs: [["acme"]] }, /"orgs" claim/],
    [{ sub: ["ann"] }, /"sub" claim/],
    [{ groups: { admin: null } }, /"groups" claim/],
    [{ aud: "other", client_id: "shop" }, /"aud"/],
    [{ aud: [], client_id: "shop" }, /"aud"/],
    [{ aud: undefined, client_id: "other" }, /"client_id"/],
    [{ aud: undefined }, /missing required "aud"/],
  ])("refuses %j", async (claims, reason) => {
    expect(await seen(claims)).toEqual({ code: "unauthenticated", message: expect.stringMatching(reason) });
  });

  it("allows for an issuer's clock, and past the expiry only if told to", async () => {
    expect(await seen({ nbf: now() + 5 })).toMatchObject({ id: "ann" });
    expect(await seen({ nbf: now() + 100 })).toMatchObject({ code: "unauthenticated" });
    expect(await seen({ exp: now() - 1 })).toMatchObject({ code: "unauthenticated" });
    const lenient = await serveOnce({ auth: { secret, clockToleranceMs: 200_000 } });
    for (const [claims, answer] of [
      [{ nbf: now() + 100, exp: now() - 100 }, { id: "ann" }],
      [{ exp: now() - 300 }, { code: "unauthenticated" }],
    ]) {
      expect(await whoami(lenient, bearer(sign({ sub: "ann", ...claims })))).toMatchObject(answer);
    }
  });
});

it("follows a key set that changes, reads it seldom, and outlasts its outage", async () => {
  const pair = await generateKeyPair("ES256");
  const key = await exportJWK(pair.publicKey);
  let [kids, reads, isDown] = [["old"], 0, false];
  const provider = await listenOnLoopback((_, response) => {
    reads++;
    response.writeHead(isDown ? 500 : 200).end(JSON.stringify({ keys: kids.map((kid) => ({ ...key, kid })) }));
  });
  onTestFinished(provider.close);
  const app = await serveOnce({ auth: { jwksUrl: provider.url, audience: false } });
  let jti = 0;
  const outcome = async (kid) => {
    const token = sign({ sub: "ann", jti: String(jti++) }, pair.privateKey, { alg: "ES256", kid });
    const { id, code } = await whoami(app, bearer(token));
    return id ?? code;
  };

  expect(await outcome("old")).toBe("ann");
  kids = ["old", "new"];
  const madeUp = Array.from({ length: 30 }, (_, n) => `made up ${n}`);
  expect(await Promise.all(["new", ...madeUp].map(outcome))).toEqual(["ann", ...madeUp.map(() => "unauthenticated")]);
  expect(reads).toBeLessThan(5);

  isDown = true;
  vi.setSystemTime(Date.now() + 11 * 60_000);
  onTestFinished(() => void vi.useRealTimers());
  reads = 0;
  for (let n = 0; n < 20; n++) expect(await outcome("old")).toBe("ann");
  expect(await outcome("newer")).toBe("unavailable");
  expect(reads).toBeLessThan(8);
  expect(app.logs.map(({ details }) => details.retryMs).slice(0, 2)).toEqual([250, 500]);

  [kids, isDown] = [["new"], false];
  await expect.poll(() => outcome("old")).toBe("unauthenticated");
  expect(await outcome("new")).toBe("ann");
});

it("verifies tokens by published keys, and is unavailable while they cannot be read", async () => {
  const [ours, theirs] = [await generateKeyPair("ES256"), await generateKeyPair("ES256")];
  const keys = JSON.stringify({ keys: [{ ...(await exportJWK(ours.publicKey)), kid: "1" }] });
  let answer = (response) => response.destroy();
  const provider = await listenOnLoopback((_, response) => answer(response));
  onTestFinished(provider.close);
  const app = await serveOnce({ auth: { jwksUrl: provider.url } });
  const signedBy = (pair, kid) => bearer(sign({ sub: "ann" }, pair.privateKey, { alg: "ES256", kid }));

  expect(await whoami(app, signedBy(ours, "1"))).toMatchObject({ code: "unavailable" });
  answer = (response) => response.writeHead(500).end();
  expect(await whoami(app, signedBy(ours, "1"))).toMatchObject({ code: "unavailable" });
  answer = (response) => response.end(keys);
  expect(await whoami(app, signedBy(ours, "1"))).toMatchObject({ id: "ann" });
  for (const headers of [signedBy(theirs, "1"), signedBy(theirs, "2"), bearer(sign({ sub: "ann" }))]) {
    expect(await whoami(app, headers)).toMatchObject({ code: "unauthenticated" });
  }
});

it("asks the app's own function first, and then looks for a token", async () => {
  const authenticate = async ({ headers }) => (headers.get("cookie") === "sid=1" ? { id: "cookie" } : undefined);
  const app = await serveOnce({ auth: { secret }, authenticate });
  const token = await bearer(sign({ sub: "token" }));
  expect(await whoami(app, { ...token, cookie: "sid=1" })).toEqual({ id: "cookie" });
  expect(await whoami(app, token)).toMatchObject({ id: "token" });
  expect(await whoami(app, { cookie: "sid=2" })).toBeNull();
});

it("trusts no malformed user from the app's function", async () => {
  const app = await serveOnce({ authenticate: ({ headers }) => JSON.parse(headers.get("x-user")) });
  for (const user of [{ id: "ann", roles: "not-admin" }, { name: "ann" }, true]) {
    expect(await whoami(app, { "x-user": JSON.stringify(user) })).toMatchObject({ code: "internal" });
  }
  expect(app.logs.at(-1).details.err.message).toContain("authenticate must return");
});
