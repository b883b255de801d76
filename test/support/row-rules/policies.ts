import {
  type Clause,
  type Condition,
  childOf,
  type Model,
  type Operation,
  parentOf,
  type Rule,
  type Source,
  type Table,
  type Test,
  tableOf,
  tables,
} from "./model.ts";

// The model in SQL, written from what the rules are meant to say. It shares nothing with the engine.

const caller = "current_setting('oracle.caller')::jsonb";
const today = "(now() AT TIME ZONE 'UTC')::date";

export const callerTenant = `(${caller} ->> 'tenant')`;
export const hasRole = (roles: string[]) => `coalesce(${caller} -> 'roles' ?| '{${roles}}', false)`;

const variables = {
  $userId: `(${caller} ->> 'id')`,
  $tenantId: callerTenant,
  "$claims.boss": `(${caller} #>> '{claims,boss}')`,
  "$claims.level": `(${caller} #>> '{claims,level}')::int`,
  "$claims.app.states": `(${caller} #> '{claims,app,states}')`,
};
const days = { $yesterday: `${today} - 1`, $today: today, $tomorrow: `${today} + 1` };

const all = (parts: string[]) => `(${parts.join(" AND ") || "true"})`;
const any = (parts: string[]) => `(${parts.join(" OR ") || "false"})`;

function testSql({ operator, value }: Test, subject: string) {
  const one = (operand) => variables[operand] ?? days[operand] ?? `'${operand}'`;
  const set = () => (Array.isArray(value) ? value.map(one) : `SELECT jsonb_array_elements_text(${one(value)})`);
  const tests = {
    equals: () => `= ${one(value)}`,
    notEqual: () => `<> ${one(value)}`,
    greaterThan: () => `> ${one(value)}`,
    lessOrEqual: () => `<= ${one(value)}`,
    inSet: () => `IN (${set()})`,
    notInSet: () => `NOT IN (${set()})`,
    isNull: () => "IS NULL",
    notNull: () => "IS NOT NULL",
  };
  return `(${subject} ${tests[operator]()})`;
}

/** Each function gives a condition on the row of that name. */
export function sqlOf(model: Model) {
  let aliases = 0;

  /** Related rows come from the views of the schema `whole`, which no policy binds. */
  function related(table: Table, row: string, other: Table, select: (alias: string) => string) {
    const alias = `r${aliases++}`;
    const link = other === parentOf(table) ? `${alias}.id = ${row}.up` : `${alias}.up = ${row}.id`;
    return `(SELECT ${select(alias)} FROM whole.${other} ${alias} WHERE ${link})`;
  }
  const some = (table: Table, row: string, other: Table, test: (alias: string) => string) =>
    `coalesce(${related(table, row, other, (alias) => `bool_or(${test(alias)})`)}, false)`;
  const ancestorField = (table: Table, row: string, hops: number, field: string): string =>
    hops === 0
      ? `${row}.${field}`
      : related(table, row, parentOf(table), (alias) => ancestorField(parentOf(table), alias, hops - 1, field));

  function condition(asked: Condition, table: Table, row: string): string {
    const passes = (alias: string) => "test" in asked && testSql(asked.test, `${alias}.${asked.test.field}`);
    switch (asked.kind) {
      case "own":
        return passes(row);
      case "ancestor":
        return testSql(asked.test, ancestorField(table, row, asked.hops, asked.test.field));
      case "children":
        return some(table, row, childOf(table), passes);
      case "siblings":
        return some(table, row, parentOf(table), (parent) => some(parentOf(table), parent, table, passes));
      case "and":
      case "or":
      case "not": {
        const parts = asked.parts.map((part) => condition(part, table, row));
        return { and: all(parts), or: any(parts), not: `(NOT ${any(parts)})` }[asked.kind];
      }
      case "exists":
      case "notExists": {
        const found = some(table, row, asked.table, (alias) => condition(asked.inner, asked.table, alias));
        return asked.kind === "exists" ? found : `(NOT ${found})`;
      }
      case "moreChildrenThan": {
        const count = (alias: string) => `count(*) FILTER (WHERE ${condition(asked.inner, childOf(table), alias)})`;
        return `(${related(table, row, childOf(table), count)} > ${asked.count})`;
      }
      case "amongAll": {
        const alias = `r${aliases++}`;
        const from = `whole.${asked.table} ${alias} WHERE ${condition(asked.inner, asked.table, alias)}`;
        // A null matches only where it is asked for. So it is no value of the list, and not known to be outside one.
        const [own, listed] = [`${row}.${asked.field}`, `${alias}.${asked.field}`];
        return `(CASE WHEN ${own} IS NOT NULL THEN ${own} IN (SELECT ${listed} FROM ${from} AND ${listed} IS NOT NULL) END)`;
      }
    }
  }

  function clause(given: Clause | undefined, table: Table, row: string) {
    if (!given) return "true";
    if (!("condition" in given))
      return { true: "true", false: "false", throws: "false", isAnn: `${variables.$userId} = 'ann'` }[given.form];
    const needed = Object.keys(variables).filter((name) => JSON.stringify(given).includes(`"${name}"`));
    return all([...needed.map((name) => `${variables[name]} IS NOT NULL`), condition(given.condition, table, row)]);
  }

  /** The parent is read from its table, so its own policies say whether the caller may fetch it. */
  function via(rule: Rule, operation: Operation, table: Table, row: string) {
    if (!rule.via) return "true";
    const [parent, alias] = [parentOf(table), `r${aliases++}`];
    const asked = [`${alias}.id = ${row}.up`];
    if (operation !== "fetch" && rule.via !== "fetch") {
      asked.push(allows(parent, "update", { stored: alias }));
      if (model.editorsUpdate.includes(parent)) asked.push(hasRole(["editor"]));
    }
    return `EXISTS (SELECT FROM public.${parent} ${alias} WHERE ${all(asked)})`;
  }

  /** What a function would need is known only when it is asked. */
  const declaredText = ({ where, check }: Rule) =>
    JSON.stringify([where, check].filter((part) => !/function/i.test(part?.form ?? "")));

  interface Moments {
    readonly stored?: string;
    readonly written?: string;
  }

  /** One condition for each rule of the source's own that is for the operation. */
  function rules(source: Source, operation: Operation, { stored, written }: Moments): string[] {
    const table = tableOf(source);
    return (model.rules[source] ?? [{}])
      .filter(({ operations }) => !operations || operations.includes(operation))
      .map((rule) =>
        all([
          rule.roles ? hasRole(rule.roles) : "true",
          ...Object.keys(variables)
            .filter((name) => declaredText(rule).includes(`"${name}"`))
            .map((name) => `${variables[name]} IS NOT NULL`),
          ...(stored ? [via(rule, operation, table, stored), clause(rule.where, table, stored)] : []),
          ...(written ? [via(rule, operation, table, written), clause(rule.check ?? rule.where, table, written)] : []),
        ]),
      );
  }

  function allows(source: Source, operation: Operation, moments: Moments): string {
    const lists = [...new Set([tableOf(source), source])].map((one) => any(rules(one, operation, moments)));
    return `(${all(lists)} IS TRUE)`;
  }

  return { rules, allows };
}

/** Replaces the policies, and the views that they read, by those of the model. */
export function policiesSql(model: Model) {
  const { rules } = sqlOf(model);
  const views = tables.map(
    (table) => `CREATE OR REPLACE VIEW whole.${table} AS
      SELECT * FROM public.${table} WHERE ${model.hidesEnded.includes(table) ? "NOT ended" : "true"}`,
  );
  const policy = (table: Table, name: string, kind: "PERMISSIVE" | "RESTRICTIVE", using: string) =>
    `CREATE POLICY ${name} ON ${table} AS ${kind} FOR SELECT USING (${using})`;
  const ofHeir = any(rules("heir", "fetch", { stored: "task" }));
  return [
    `DO $$ DECLARE old record; BEGIN
      FOR old IN SELECT * FROM pg_policies LOOP
        EXECUTE format('DROP POLICY %I ON %I', old.policyname, old.tablename);
      END LOOP; END $$`,
    ...views,
    ...tables.flatMap((table) =>
      rules(table, "fetch", { stored: table }).map((using, at) => policy(table, `rule_${at}`, "PERMISSIVE", using)),
    ),
    ...model.perTenant.map((table) => policy(table, "tenant", "RESTRICTIVE", `org = ${callerTenant}`)),
    ...model.hidesEnded.map((table) => policy(table, "current", "RESTRICTIVE", "NOT ended")),
    policy("task", "heir", "RESTRICTIVE", `current_setting('oracle.source') <> 'heir' OR ${ofHeir}`),
  ].join(";\n");
}
