import fc from "fast-check";
import type { DataSourceDescriptor, FieldDescriptor, User } from "../../../src/index.ts";
import { features, type Names, type Part, type Parts } from "./features.ts";

/** Folders and their items, with some features. */
export interface Model extends Names {
  readonly features: readonly string[];
  readonly givenKeys: boolean;
  readonly hasHeirs: boolean;
  readonly sql: string;
  readonly dataSources: readonly DataSourceDescriptor[];
  /** A database function that returns what the tables hold, and puts the first rows back. */
  readonly takeTables: string;
}

/** Caller n of these, counting from 1, starts with folder n, which holds item n and its subordinate, item n + 3. */
export const callers = [
  { id: "ann", tenant: "acme", roles: ["manager"] },
  { id: "bob", tenant: "acme", roles: [] },
  { id: "cy", tenant: "globex", roles: ["manager"] },
] as const satisfies User[];

export const heirOf = (id: string) => `${id}_heir`;

/** One feature, with up to `most` of the others. */
export const featuresBeside = (feature: string, others: readonly string[], most: number) =>
  fc
    .shuffledSubarray([...others], { minLength: Math.min(1, most), maxLength: Math.min(most, others.length) })
    .map((drawn) => {
      const kept: string[] = [];
      for (const name of [feature, ...drawn]) {
        const taken = kept.flatMap((other) => features[other].groups ?? []);
        if (!features[name].groups?.some((group) => taken.includes(group))) kept.push(name);
      }
      return [...new Set(kept.flatMap((name) => [name, ...(features[name].needs ?? [])]))];
    });

/** `number` keeps the model's tables and sources apart from those of others on the same server. */
export function createModel(number: number, chosen: readonly string[]): Model {
  const names = { folder: `folder_${number}`, item: `item_${number}`, tally: `tally_${number}` };
  const parts = chosen.map((name) => features[name].parts(names));
  const all = <Key extends keyof Parts>(key: Key) => parts.flatMap((part) => part[key] ?? []);
  const givenKeys = all("givenKeys").length > 0;
  const hasHeirs = all("heir").length > 0;
  const takeTables = `take_tables_${number}`;
  const heirs = [
    { id: heirOf(names.folder), inheritsFrom: names.folder },
    { id: heirOf(names.item), inheritsFrom: names.item, ...merge(all("heir") as Part[]) },
  ];
  return {
    ...names,
    features: chosen,
    givenKeys,
    hasHeirs,
    takeTables,
    sql: [
      tablesSql(names, givenKeys),
      ...all("sql"),
      takeTablesSql(takeTables, names, givenKeys, all("reset").join("\n")),
    ].join("\n"),
    dataSources: [
      { id: names.folder, autoDeriveSchema: true, ...merge(all("folder") as Part[]) },
      { id: names.item, autoDeriveSchema: true, ...merge(all("item") as Part[]) },
      ...(hasHeirs ? heirs : []),
    ],
  };
}

function merge(parts: readonly Part[]): Part {
  const { fields = [], ...rest } = joinLists(parts);
  const named = (name: string) => joinLists<FieldDescriptor>(fields.filter((field) => field.name === name));
  return { ...rest, fields: [...new Set(fields.map(({ name }) => name))].map(named) };
}

function joinLists<T extends object>(objects: readonly T[]): T {
  const joined = {};
  for (const [key, value] of objects.flatMap((object) => Object.entries(object)))
    joined[key] = Array.isArray(value) ? [...(joined[key] ?? []), ...value] : value;
  return joined as T;
}

const tablesSql = ({ folder, item, tally }: Names, givenKeys: boolean) => `
  CREATE TABLE ${folder} (id serial PRIMARY KEY, tag text NOT NULL, tenant text, owner text);
  CREATE TABLE ${item} (
    id ${givenKeys ? "int" : "serial"} PRIMARY KEY, tag text NOT NULL, qty int NOT NULL CHECK (qty < 50), code text,
    kind text, note text, folder int, boss int, tenant text, owner text
  );
  CREATE TABLE ${tally} (name text PRIMARY KEY, n int);`;

function takeTablesSql(name: string, { folder, item, tally }: Names, givenKeys: boolean, reset: string) {
  const rows = (table: string, order: string, row = "to_jsonb(t)") =>
    `(SELECT coalesce(jsonb_agg(${row} ORDER BY ${order}), '[]') FROM ${table} t)`;
  const folders = callers.map(({ id, tenant }, at) => `(${at + 1}, 'first', '${tenant}', '${id}')`);
  const items = callers.flatMap(({ id, tenant }, at) => [
    `(${at + 1}, 'first', 1, 'top-${id}', 'first', ${at + 1}, NULL, '${tenant}', '${id}')`,
    `(${at + 4}, 'first', 1, 'sub-${id}', '${id === "bob" ? "rush" : "second"}', ${at + 1}, ${at + 1}, '${tenant}', '${id}')`,
  ]);
  // As a replica, the function fires no trigger and checks no foreign key.
  return `
    CREATE FUNCTION ${name}(OUT tables jsonb) LANGUAGE plpgsql SET session_replication_role = replica AS $$ BEGIN
      tables := jsonb_build_object(
        'folder', ${rows(folder, "id")}, 'item', ${rows(item, "id")}, 'tally', ${rows(tally, "name")},
        'audit', ${rows("dsrpc.audit", "revision", "to_jsonb(t) - 'revision' - 'change_time'")});
      DELETE FROM ${item}; DELETE FROM ${folder}; DELETE FROM ${tally}; DELETE FROM dsrpc.audit;
      PERFORM setval('${folder}_id_seq', 1000000);
      ${givenKeys ? "" : `PERFORM setval('${item}_id_seq', 2000000);`}
      ${reset}
      INSERT INTO ${folder} (id, tag, tenant, owner) VALUES ${folders};
      INSERT INTO ${item} (id, tag, qty, code, kind, folder, boss, tenant, owner) VALUES ${items};
    END $$;`;
}
