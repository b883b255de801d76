import type { FieldDescription } from "../../../../model/description.ts";
import { invalidRequest } from "../../../../model/errors.ts";
import { type DSRecord, getField } from "../../../../model/values/value.ts";

/** A key, or a foreign key, that can have more digits than a JavaScript number. */
export function isLongKey({ type, primaryKey, foreignKey }: FieldDescription): boolean {
  return (type === "bigint" || type === "decimal") && (primaryKey || foreignKey !== undefined);
}

/**
 * The client rounds a key past 2^53 unless its field says `stringInBrowser`. In JSON that shows as a number, which the
 * engine refuses. In XML and in parameters all is text, so digits that rounding could have left cannot be trusted.
 */
export function refuseRoundedKeys(values: DSRecord, fields: readonly FieldDescription[]): void {
  for (const { name } of fields.filter(isLongKey)) {
    const text = getField(values, name);
    if (typeof text !== "string") continue;
    const number = Number(text);
    if (Math.abs(number) <= Number.MAX_SAFE_INTEGER || !Number.isFinite(number) || String(number) !== text) continue;
    throw invalidRequest(
      `The key "${name}" is past 2^53, and may have been rounded to another record's. ` +
        'Give the field stringInBrowser: true, and the data source dataFormat: "json" and dataProtocol: "postMessage".',
    );
  }
}
