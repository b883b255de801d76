import type { FieldDescriptor } from "../../../../model/descriptor/field-descriptor.ts";
import { translateFixedSql } from "../../velocity/translate-velocity.ts";
import { tryTranslate } from "../handlers/handler-need.ts";
import type { Settings } from "../settings/settings.ts";

export function readRelation(settings: Settings, sourceIds: ReadonlySet<string>): object {
  const relation = settings.pick({ foreignKey: "text", onRemove: "text", rootValue: "text" });
  const missing = relation.foreignKey
    ?.split(".")
    .slice(0, -1)
    .find((id) => !sourceIds.has(id));
  // A missing target is an error only where the key has an effect: with onRemove, or as a list of related keys.
  if (missing === undefined || relation.onRemove || settings.flag("multiple")) return relation;
  settings.warn("foreignKey", `names "${missing}", which is not a data source here. The relation is left out.`);
  return {};
}

export function readStorage(settings: Settings, type: string | undefined, booleanStrategy?: string): object {
  const details = settings.pick({ sqlTrueValue: "text", sqlFalseValue: "text", sqlDateFormat: "text" });
  const strategy = settings.text("sqlStorageStrategy") ?? (type === "boolean" ? booleanStrategy : undefined);
  const isNative = strategy === undefined || /^(native.*|ntext|boolean)$/.test(strategy);
  return isNative ? {} : { sqlStorageStrategy: strategy, ...details };
}

/** Where the value comes from. */
export function readOrigin(
  settings: Settings,
  name: string,
  table: string,
): Partial<FieldDescriptor> & { isJoined?: true } {
  const { nativeName, customSQL, tableName, defaultValue, ignore } = settings.pick({
    nativeName: "text",
    customSQL: "flag",
    tableName: "text",
    defaultValue: "text",
    ignore: "flag",
  });
  const expression = settings.text("customSelectExpression");
  const hidden = { canView: false, canSave: false };
  if (ignore) return { ...hidden, customSQL: true, includeFrom: undefined, includeVia: undefined };
  if (expression !== undefined) {
    const customSelectExpression = tryTranslate(
      () => translateFixedSql(expression),
      (why) => settings.warn("customSelectExpression", `${why}. No client sees the field.`),
    );
    if (customSelectExpression === undefined) return { ...hidden, customSQL: true };
    const isEditable = settings.flag("canSave") !== false && settings.element.attributes.get("canEdit") !== "false";
    if (isEditable && !customSQL && !settings.flag("hidden")) {
      settings.warn("customSelectExpression", 'makes the field read-only. Say so with canSave="false".');
    }
    return { customSelectExpression };
  }
  if (settings.has("includeFrom")) return {};
  if (customSQL) return { customSQL, defaultValue };
  if (tableName === undefined || tableName.toLowerCase() === table.toLowerCase()) return { nativeName, defaultValue };
  return { customSelectExpression: `${tableName}.${nativeName ?? name}`, isJoined: true };
}
