import type { DataSource } from "../../../model/catalog/catalog.ts";
import { validationError } from "../../../model/errors.ts";
import { type DSRecord, getField, setField } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { Runtime } from "../../call/runtime.ts";

/** Replaces each secret by its hash. This comes after validation, which judges the secret itself. */
export async function hashValues(runtime: Runtime, source: DataSource, values: DSRecord): Promise<DSRecord> {
  const hashed = { ...values };
  for (const { name, hash } of source.fields) {
    const secret = getField(values, name);
    if (!hash || secret === undefined || secret === null) continue;
    try {
      setField(hashed, name, await runtime.hash(String(secret), hash));
    } catch (error) {
      if (error instanceof ValueError)
        throw validationError([{ field: name, validator: "storeWithHash", message: error.message }]);
      throw error;
    }
  }
  return hashed;
}
