import { type FieldDescriptor, stampTypes } from "../../../../model/descriptor/field-descriptor.ts";
import { didYouMean } from "../../../../model/nearest-name.ts";
import { fieldTypes } from "../../../../model/values/value-type.ts";
import type { Settings } from "../settings/settings.ts";

/** Other spellings of each type. */
const spellings = {
  text: "string varchar varchar2 nvarchar char character ntext clob uuid",
  integer: "int short smallint byte",
  bigint: "long biginteger",
  float: "double real number",
  decimal: "numeric bigdecimal",
  boolean: "bool",
  datetime: "timestamp",
  binary: "blob bytea",
};

/** Types that differ from a plain one only in how a browser shows them. */
const displays = {
  text: "link image phoneNumber color HTML URL email CSSClassName identifier",
  integer: "intEnum localeInt positiveInteger integerPercent",
  float: "localeFloat localeCurrency positiveFloat",
  binary: "imageFile viewFile downloadFile",
};

function byName(table: Record<string, string>): [string, string][] {
  return Object.entries(table).flatMap(([type, names]) =>
    names.split(" ").map((name): [string, string] => [name, type]),
  );
}

const builtIn = [...fieldTypes, ...stampTypes, "password"].map((type): [string, string] => [type, type]);
const lowerCase = (entries: [string, string][]) => new Map(entries.map(([name, type]) => [name.toLowerCase(), type]));
const plainTypes = lowerCase([...builtIn, ...byName(spellings)]);
const displayTypes = lowerCase(byName(displays));

export interface TypeChoice {
  /** Absent where the column decides. */
  readonly type?: FieldDescriptor["type"];
  /** The type to tell browsers, where that is another. */
  readonly shownAs?: string;
}

/** `named` has the app's own types, and the ids of the sources that could describe a nested record. */
export function readFieldType(settings: Settings, named: ReadonlySet<string>): TypeChoice {
  const written = settings.text("type");
  const inFull = settings.flag("stringInBrowser");
  if (written === undefined) return {};
  const name = written.toLowerCase();
  // A key that is a `number` has to match a sequence.
  if (name === "number" && (settings.has("foreignKey") || settings.flag("primaryKey"))) return { type: "integer" };
  const plain = plainTypes.get(name);
  if (inFull && (plain === "integer" || plain === "float")) return { type: plain === "float" ? "decimal" : "bigint" };
  if (plain) return { type: plain };
  if (displayTypes.has(name)) return { type: displayTypes.get(name), shownAs: written };
  if (named.has(written)) return { type: written };
  if (!["any", "custom", "object"].includes(name)) {
    const hint = didYouMean(written, [...plainTypes.values(), ...named]) || " Declare it in fieldTypes.";
    settings.warn("type", `names "${written}", which is not a type, so the column's type is used.${hint}`);
  }
  return { shownAs: written };
}
