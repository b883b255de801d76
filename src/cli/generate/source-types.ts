import type { FieldDescription, OperationDescription, SourceDescription } from "../../model/description.ts";
import type { ClientView } from "./client-view.ts";
import { fieldType, member, mustBeGiven } from "./field-type.ts";
import type { RelationTypes } from "./relation-types.ts";
import { inputType, outputType } from "./signature-types.ts";
import { block, docComment, inline, propertyKey, union } from "./source-text.ts";

const kinds = ["fetch", "add", "update", "remove", "custom"] as const;

/** The interfaces of a source, called `name`, `nameAdd` and `nameUpdate`, and its member of `Sources`. */
export function sourceTypes(
  source: SourceDescription,
  name: string,
  view: ClientView,
  relations: RelationTypes,
): { interfaces: string[]; entry: string } {
  const { id, fields, operations } = source;
  const visible = fields.filter(({ canView }) => canView);
  const has = (type: string): boolean => operations.some(({ operationType }) => operationType === type);
  const declare = (suffix: string, members: string[]): string => `export interface ${name}${suffix} ${block(members)}`;
  const isOptional = (field: FieldDescription): boolean =>
    !mustBeGiven(field) || view.dependsOnRole(id, field.name, "add");

  const record = visible.flatMap((field) => member(field, "read", view.dependsOnRole(id, field.name, "view")));
  const add = fields.flatMap((field) => (field.canAdd ? member(field, "write", isOptional(field)) : []));
  const update = fields.flatMap((field) => (field.canUpdate ? member(field, "write", true) : []));
  const interfaces = [
    [...docComment(source.description), declare("", record)].join("\n"),
    ...(has("add") ? [declare("Add", add)] : []),
    ...(has("update") ? [declare("Update", update)] : []),
  ];

  const entry = block([
    `record: ${name};`,
    `key: ${keyType(fields.filter(({ primaryKey }) => primaryKey))};`,
    `fieldTypes: ${inline(visible.map((field) => [field.name, JSON.stringify(field.type)]))};`,
    ...kinds.filter(has).map((kind) => {
      const ofKind = operations.filter(({ operationType }) => operationType === kind);
      const types = ofKind.map((operation) => [
        operation.operationId ?? "",
        operationType(operation, source, name, view),
      ]);
      return `${kind}: ${ofKind.length > 1 ? block(types.map(([id = "", type]) => `${propertyKey(id)}: ${type};`)) : inline(types)};`;
    }),
    ...relations.members(source),
  ]);
  return { interfaces, entry: `${propertyKey(id)}: ${entry};` };
}

function keyType(keys: readonly FieldDescription[]): string {
  const [only] = keys;
  if (!only) return "never";
  const whole = inline(keys.map((field) => [field.name, fieldType(field, "write")]));
  return keys.length === 1 && only.type !== "json" ? `${fieldType(only, "write")} | ${whole}` : whole;
}

function operationType(
  operation: OperationDescription,
  source: SourceDescription,
  name: string,
  view: ClientView,
): string {
  const { operationType: kind, serverValues, mayFillValues, input, output } = operation;
  const record = output
    ? outputType(output, (field) => view.dependsOnRole(source.id, field, "view"))
    : recordType(operation, source, name);
  if (input) return `{ record: ${record}; values: ${inputType(input)} }`;
  if (kind === "fetch" || kind === "remove") return `{ record: ${record} }`;
  if (kind === "custom") {
    // Its arguments are free, but those that are named like fields are judged as the fields are.
    const named = source.fields.map((field) => `${propertyKey(field.name)}?: ${fieldType(field, "write")}; `);
    return `{ record: ${record}; values: { ${named.join("")}[name: string]: unknown } }`;
  }
  const values = mayFillValues ? `Partial<${name}Add>` : name + (kind === "add" ? "Add" : "Update");
  return `{ record: ${record}; values: ${serverValues.length > 0 ? `Omit<${values}, ${union(serverValues)}>` : values} }`;
}

function recordType({ operationType, outputs }: OperationDescription, source: SourceDescription, name: string): string {
  if (outputs.length === 0 && operationType === "custom") return `Partial<${name}> & { [name: string]: unknown }`;
  // A write shows no more than a plain fetch would.
  const plain = source.operations.find((one) => one.operationType === "fetch" && !one.operationId);
  const shown = outputs.length > 0 || operationType === "fetch" ? outputs : (plain?.outputs ?? []);
  const visible = shown.filter((output) => source.fields.some((field) => field.name === output && field.canView));
  return shown.length > 0 ? `Pick<${name}, ${union(visible)}>` : name;
}
