import type { Description } from "../../model/description.ts";
import type { ClientView } from "./client-view.ts";
import { RelationTypes } from "./relation-types.ts";
import { block, literal } from "./source-text.ts";
import { sourceTypes } from "./source-types.ts";

const header = "// Written by `dsrpc generate`. Run it again instead of editing this file.";

/** The names that the module itself uses. */
const reserved = ["Sources", "Date", "Omit", "Partial", "Pick", "Uint8Array"];

/** One TypeScript module, or a JavaScript one with its declarations. It imports only types. */
export function moduleFiles(view: ClientView, out: string): { path: string; text: string }[] {
  const { dataSources } = view.description;
  const taken = new Set(reserved);
  const relations = new RelationTypes(dataSources);
  const sources = dataSources.map((source) => sourceTypes(source, claimName(source.id, taken), view, relations));
  const types = [
    `${header}\nimport type * as dsrpc from "dsrpc/client";`,
    ...sources.flatMap(({ interfaces }) => interfaces),
    `export interface Sources ${block(sources.map(({ entry }) => entry))}`,
  ].join("\n\n");
  const value = literal(portable(view.description), 4);

  if (out.endsWith("ts"))
    return [{ path: out, text: `${types}\n\nexport const schema: dsrpc.Schema<Sources> = ${value};\n` }];
  return [
    { path: out, text: `${header}\nexport const schema = ${value};\n` },
    {
      path: out.replace(/\.(m?)js$/, ".d.$1ts"),
      text: `${types}\n\nexport declare const schema: dsrpc.Schema<Sources>;\n`,
    },
  ];
}

/** `order_item` becomes `OrderItem`, with a number after it if that is taken. */
function claimName(id: string, taken: Set<string>): string {
  const words = id.match(/[A-Za-z0-9]+/g) ?? [];
  const joined = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1)).join("");
  const base = /^[A-Z]/.test(joined) ? joined : `Source${joined}`;
  for (let count = 1; ; count++) {
    const name = count > 1 ? base + count : base;
    const family = [name, `${name}Add`, `${name}Update`];
    if (family.some((one) => taken.has(one))) continue;
    for (const one of family) taken.add(one);
    return name;
  }
}

/** How text compares differs between databases, so a client asks the one that it runs against. */
function portable(description: Description): Description {
  const dataSources = description.dataSources.map((source) => ({
    ...source,
    fields: source.fields.map((field) => ({ ...field, comparesByValue: undefined, sortsByValue: undefined })),
  }));
  return { ...description, dataSources };
}
