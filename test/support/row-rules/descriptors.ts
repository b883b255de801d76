import type { DataSourceDescriptor, User } from "../../../src/index.ts";
import {
  type Clause,
  type Condition,
  childOf,
  type Model,
  parentOf,
  type Rule,
  type Table,
  type Test,
  tables,
} from "./model.ts";

/** The model as dsrpc is told it. */
export function descriptorsOf({ sources, rules, perTenant, hidesEnded, editorsUpdate }: Model): DataSourceDescriptor[] {
  const ruled = (list: Rule[] | undefined, table: Table) => list && { rowRules: list.map((one) => ruleOf(one, table)) };
  const ofTables = tables.map((table) => ({
    id: table,
    autoDeriveSchema: true,
    requiresAuthentication: false,
    ...ruled(rules[table], table),
    ...(perTenant.includes(table) && { tenantIdField: "org" }),
    ...(hidesEnded.includes(table) && { implicitCriteria: { ended: false } }),
    operationBindings: [
      {
        operationType: "update",
        allowMultiUpdate: true,
        ...(editorsUpdate.includes(table) && { requiresRole: "editor" }),
      },
      { operationType: "remove", allowMultiUpdate: true },
    ],
  }));
  const heir = { id: "heir", inheritsFrom: "task", ...ruled(rules.heir, "task") };
  return sources.includes("heir") ? [...ofTables, heir] : ofTables;
}

const ruleOf = ({ operations, roles, where, check, via }: Rule, table: Table) => ({
  ...(operations && { operations }),
  ...(roles && { roles }),
  ...(where && { where: clauseOf(where, table) }),
  ...(check && { check: clauseOf(check, table) }),
  ...(via && { via: "up" }),
  ...(via === "fetch" && { viaOperation: "fetch" }),
});

type Fill = (value: Test["value"]) => unknown;

function clauseOf(clause: Clause, table: Table) {
  const asItIs: Fill = (value) => value;
  switch (clause.form) {
    case "tree":
      return treeOf(clause.condition, table, asItIs);
    case "simple":
      return simplestOf(clause.condition, table, asItIs);
    case "function":
      return () => simplestOf(clause.condition, table, asItIs);
    case "fillingFunction":
      return ({ user }) => simplestOf(clause.condition, table, valuesOf(user));
    case "isAnn":
      return ({ user }) => user?.id === "ann";
    case "throws":
      return () => JSON.parse("{");
    default:
      return () => clause.form === "true";
  }
}

function valuesOf(user: User | undefined): Fill {
  const values = {
    $userId: user?.id,
    $tenantId: user?.tenant,
    "$claims.boss": user?.claims.boss ?? undefined,
    "$claims.level": user?.claims.level,
    "$claims.app.states": user?.claims.app?.states,
  };
  const fill: Fill = (value) => (Array.isArray(value) ? value.map(fill) : value in values ? values[value] : value);
  return fill;
}

function nameOf(condition: Condition & { test: Test }, table: Table) {
  const ancestors = tables.slice(0, tables.indexOf(table)).toReversed();
  const paths = {
    own: [],
    ancestor: ancestors.slice(0, "hops" in condition ? condition.hops : 0),
    children: [childOf(table)],
    siblings: [parentOf(table), table],
  };
  return [...paths[condition.kind], condition.test.field].join(".");
}

/** Simple criteria where they can say it, and otherwise a tree. */
function simplestOf(condition: Condition, table: Table, fill: Fill) {
  const parts = condition.kind === "and" ? condition.parts : [condition];
  const entries = parts.flatMap((part) =>
    "test" in part && ["equals", "inSet", "isNull"].includes(part.test.operator)
      ? [[nameOf(part, table), fill(part.test.value ?? null)]]
      : [],
  );
  const simple = Object.fromEntries(entries);
  return Object.keys(simple).length === parts.length ? simple : treeOf(condition, table, fill);
}

function treeOf(condition: Condition, table: Table, fill: Fill) {
  if ("test" in condition) {
    const { operator, value } = condition.test;
    return { fieldName: nameOf(condition, table), operator, ...(value !== undefined && { value: fill(value) }) };
  }
  if ("parts" in condition)
    return { operator: condition.kind, criteria: condition.parts.map((part) => treeOf(part, table, fill)) };
  const dataSource = "table" in condition ? condition.table : childOf(table);
  const query = { dataSource, criteria: treeOf(condition.inner, dataSource, fill) };
  switch (condition.kind) {
    case "moreChildrenThan": {
      const fieldQuery = { ...query, summaries: [{ function: "count" }] };
      return { operator: "greaterThan", fieldQuery, value: condition.count };
    }
    case "amongAll": {
      const valueQuery = { ...query, queryFK: "*none*", queryOutput: condition.field };
      return { fieldName: condition.field, operator: "inSet", valueQuery };
    }
    default:
      return { operator: condition.kind, fieldQuery: query };
  }
}
