import fc from "fast-check";
import {
  type Clause,
  type Condition,
  childOf,
  type Field,
  type Model,
  type Operation,
  parentOf,
  type Row,
  type Rows,
  type Rule,
  type Source,
  type Table,
  type Test,
  type Trial,
  tableOf,
  tables,
  type Write,
} from "./model.ts";

const oneOf = fc.constantFrom;
const weighted = <T>(...choices: [number, fc.Arbitrary<T>][]) =>
  fc.oneof(...choices.filter(([weight]) => weight > 0).map(([weight, arbitrary]) => ({ weight, arbitrary })));
/** Present in so many draws of ten. */
const sometimes = <T>(tenths: number, arbitrary: fc.Arbitrary<T>) =>
  weighted<T | undefined>([10 - tenths, fc.constant(undefined)], [tenths, arbitrary]);

const operands: Record<Field, (string | number)[]> = {
  owner: ["$userId", "$userId", "$userId", "$claims.boss", "ann"],
  org: ["$tenantId", "$tenantId", "a"],
  state: ["new", "open"],
  size: [1, 2, "$claims.level"],
  due: ["$today", "$yesterday", "$tomorrow"],
};

/** Towards children a field is a list, so it is asked only whether some element has a value. */
function testOf(isList = false): fc.Arbitrary<Test> {
  const compare = (fields: Field[], operators: Test["operator"][]) =>
    oneOf(...fields).chain((field) =>
      fc.record({ field: oneOf(field), operator: oneOf(...operators), value: oneOf(...operands[field]) }),
    );
  const sets = oneOf<Omit<Test, "operator">>(
    { field: "state", value: ["new", "open"] },
    { field: "state", value: "$claims.app.states" },
    { field: "owner", value: ["$userId", "bob"] },
  );
  const inSets = (operator: Test["operator"]) => sets.map((set) => ({ ...set, operator }));
  const ofOneValue = isList ? 0 : 1;
  return weighted<Test>(
    [6, compare(["owner", "owner", "org", "state", "size", "due"], ["equals"])],
    [2, compare(["size", "due"], ["greaterThan", "lessOrEqual"])],
    [2, inSets("inSet")],
    [ofOneValue, inSets("notInSet")],
    [2 * ofOneValue, compare(["owner", "state", "size"], ["notEqual"])],
    [2 * ofOneValue, fc.record({ field: oneOf("owner", "state"), operator: oneOf("isNull", "notNull") })],
  );
}

/** Two conditions through one path to children are refused, so only one part of a group gets `mayList`. */
function conditionOf(source: Source, depth: number, mayList = true): fc.Arbitrary<Condition> {
  const table = tableOf(source);
  // Notes refer to tasks, and not to their heir.
  const [parent, child] = [parentOf(table), source === "heir" ? undefined : childOf(table)];
  const choices: [number, fc.Arbitrary<Condition>][] = [[4, fc.record({ kind: oneOf("own"), test: testOf() })]];
  if (parent) {
    const hops = fc.integer({ min: 1, max: tables.indexOf(table) });
    choices.push([2, fc.record({ kind: oneOf("ancestor"), hops, test: testOf() })]);
  }
  if (child && mayList) choices.push([2, fc.record({ kind: oneOf("children"), test: testOf(true) })]);
  if (parent && mayList) choices.push([1, fc.record({ kind: oneOf("siblings"), test: testOf(true) })]);
  if (depth === 0) return weighted(...choices);

  const inner = (other: Source) => conditionOf(other, depth - 1, false);
  const parts = fc
    .tuple(conditionOf(source, depth - 1, mayList), fc.array(inner(source), { maxLength: 1 }))
    .map((drawn) => drawn.flat());
  choices.push([5, fc.record({ kind: oneOf("and", "or", "or", "not"), parts })]);
  for (const other of [parent, child].filter(Boolean))
    choices.push([2, fc.record({ kind: oneOf("exists", "notExists"), table: oneOf(other), inner: inner(other) })]);
  if (child) choices.push([1, fc.record({ kind: oneOf("moreChildrenThan"), count: fc.nat(1), inner: inner(child) })]);
  const amongAll = (other: Table) =>
    fc.record({ kind: oneOf("amongAll"), field: oneOf("owner", "size"), table: oneOf(other), inner: inner(other) });
  choices.push([1, fc.oneof(...tables.map(amongAll))]);
  return weighted(...choices);
}

const clauseOf = (source: Source) =>
  weighted<Clause>(
    [
      9,
      fc.record({
        form: oneOf("tree", "simple", "simple", "function", "fillingFunction"),
        condition: conditionOf(source, 2),
      }),
    ],
    [1, fc.record({ form: oneOf("true", "false", "throws", "isAnn") })],
  );

function rulesOf(source: Source): fc.Arbitrary<Rule[]> {
  const table = tableOf(source);
  const clause = clauseOf(source);
  const via = (tenths: number) => sometimes(parentOf(table) ? tenths : 0, oneOf("default", "default", "fetch"));
  const operations = fc.subarray<Operation>(["fetch", "add", "update", "remove"], { minLength: 1 });
  const anyRule = fc
    .record({
      operations: sometimes(5, operations),
      roles: sometimes(2, fc.subarray(["admin", "editor"], { minLength: 1 })),
      where: sometimes(7, clause),
      check: sometimes(3, clause),
      via: via(4),
    })
    .map((rule) => (isChecked(rule) ? rule : { ...rule, check: undefined }));
  const inState = (value: string): Clause => ({
    form: "simple",
    condition: { kind: "own", test: { field: "state", operator: "equals", value } },
  });
  const step = (from: string, to: string): Rule => ({
    operations: ["update"],
    where: inState(from),
    check: inState(to),
  });
  // Chance alone would seldom show a caller many rows that they may not write, or give two rules to mix up.
  const usual = weighted<Rule[]>(
    [2, oneOf([])],
    [3, oneOf([{ operations: ["fetch"] }])],
    [2, oneOf([{ operations: ["fetch"] }, step("new", "open"), step("open", "new")])],
    [2, oneOf([{ operations: ["fetch"], where: inState("new") }, { operations: ["add", "update"] }])],
    [parentOf(table) ? 4 : 0, oneOf([{ via: "default" }])],
  );
  const drawn = fc.tuple(usual, fc.array(anyRule, { minLength: 1, maxLength: 3 })).map((lists) => lists.flat());
  return weighted([1, usual], [5, drawn]);
}

const isChecked = ({ operations = ["add"] }: Rule) => operations.includes("add") || operations.includes("update");

const someTables = (tenths: number) => sometimes(tenths, fc.subarray([...tables])).map((drawn) => drawn ?? []);

const modelOf = (hasHeir: boolean): fc.Arbitrary<Model> =>
  fc.record({
    sources: oneOf<readonly Source[]>(hasHeir ? [...tables, "heir"] : tables),
    rules: fc.record({
      project: sometimes(9, rulesOf("project")),
      task: sometimes(9, rulesOf("task")),
      note: rulesOf("note"),
      heir: sometimes(hasHeir ? 8 : 0, rulesOf("heir")),
    }),
    perTenant: oneOf<Table[]>([], [], ["project"], [...tables]),
    hidesEnded: someTables(5),
    editorsUpdate: someTables(2),
  });

const user = fc.record({
  id: oneOf("ann", "bob"),
  tenant: sometimes(9, oneOf("a", "a", "a", "b")),
  roles: fc.subarray(["admin", "editor"]),
  claims: fc.record({
    boss: oneOf("ann", "bob", null, undefined),
    level: sometimes(8, oneOf(1, 2)),
    app: sometimes(8, fc.record({ states: fc.subarray(["new", "open", "done"], { minLength: 1 }) })),
  }),
});

const rowCount = 4;
const callerCount = 3;
const key = fc.integer({ min: 1, max: rowCount });
const missingKey = 99;
const inDays = (days: number) => new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 10);

const columns = {
  owner: oneOf("ann", "ann", "bob", "bob", null),
  state: oneOf("new", "new", "open", "open", "done", null),
  size: oneOf(1, 2, 3, null),
  due: oneOf(inDays(-1), inDays(0), inDays(1), null),
};

function rowsOf(table: Table) {
  const row = fc.record({
    ...columns,
    up: sometimes(parentOf(table) ? 9 : 0, key).map((up) => up ?? null),
    org: oneOf("a", "a", "a", "a", "a", "b"),
    ended: sometimes(2, oneOf(true)).map(Boolean),
  });
  return fc
    .array(fc.noShrink(row), { minLength: rowCount, maxLength: rowCount })
    .map((rows) => rows.map((one, at) => ({ id: at + 1, ...one })));
}

/** No caller can give a row a parent in another tenant. */
function withinTenants({ project, task, note }: Rows): Rows {
  const under = (parents: Row[], rows: Row[]) =>
    rows.map((row) => ({ ...row, org: (parents.find(({ id }) => id === row.up) ?? row).org }));
  const tasks = under(project, task);
  return { project, task: tasks, note: under(tasks, note) };
}

function writeOf(source: Source): fc.Arbitrary<Write> {
  const up = weighted<number | null>([10, key], [1, oneOf(null, missingKey)]);
  const parent = parentOf(tableOf(source)) ? { up } : {};
  const changes = weighted(
    [3, fc.record({ state: columns.state })],
    ["up" in parent ? 4 : 0, fc.record(parent)],
    [3, fc.record({ ...columns, ...parent }, { requiredKeys: ["owner"] })],
  );
  const match = weighted(
    [6, fc.record({ id: key })],
    [1, fc.record({ state: oneOf("new", "open") })],
    [1, fc.record({ size: fc.subarray([1, 2, 3], { minLength: 1 }) })],
  );
  const added = fc.record({ ...columns, ...parent }, { requiredKeys: ["owner", ...Object.keys(parent)] as never });
  const common = { caller: fc.nat(callerCount - 1), source: oneOf(source) };
  return weighted<Write>(
    [3, fc.record({ ...common, operation: oneOf("add"), match: oneOf({}), values: added })],
    [8, fc.record({ ...common, operation: oneOf("update"), match, values: changes })],
    [1, fc.record({ ...common, operation: oneOf("remove"), match, values: oneOf({}) })],
  );
}

const write = fc.noShrink(fc.oneof(...(["project", "task", "task", "note", "heir"] as const).map(writeOf)));

export const trials: fc.Arbitrary<Trial> = fc.record({
  writes: fc.array(write, { maxLength: 40, size: "max" }),
  model: fc.oneof(modelOf(false), modelOf(true)),
  callers: fc.tuple(user, user, sometimes(6, user)),
  rows: fc.record({ project: rowsOf("project"), task: rowsOf("task"), note: rowsOf("note") }).map(withinTenants),
  // At any moment one of the last two has another date than UTC.
  timeZone: oneOf("UTC", "Pacific/Kiritimati", "Etc/GMT+12"),
});
