// FOR DEMONSTRATION ONLY: callers are whoever they say they are, with `Authorization: Bearer sales-1`.
// A real project sets DSRPC_JWT_SECRET or DSRPC_JWKS_URL, or looks up its own sessions in `authenticate`.
const demoUsers = [
  { id: "sales-1", roles: ["sales"] },
  { id: "sales-2", roles: ["sales"] },
  { id: "buyer", roles: ["buyer"] },
  { id: "manager", roles: ["manager"] },
];

export function demoUser(authorization: string | null | undefined): (typeof demoUsers)[number] | undefined {
  return demoUsers.find(({ id }) => authorization === `Bearer ${id}`);
}
