import { validationError } from "../../../model/errors.ts";
import { getField, setField } from "../../../model/values/value.ts";
import { ValueError } from "../../../model/values/value-error.ts";
import type { Obligation, ObligationOf } from "../../plan/obligations.ts";
import type { RowWrite } from "./row-write.ts";

/** A write by criteria saves one secret in many rows, and hashing is slow on purpose. */
const hashes = new WeakMap<Obligation, { readonly secret: string; readonly hash: string }>();

/** Replaces a secret by its hash. This comes after validation, which judges the secret itself. */
export async function hashSecret(row: RowWrite, obligation: ObligationOf<"hash">): Promise<void> {
  const { name, hash: algorithm } = obligation.field;
  const given = getField(row.values, name) ?? null;
  if (!algorithm || given === null) return;
  const secret = String(given);
  const known = hashes.get(obligation);
  try {
    const hash = known?.secret === secret ? known.hash : await row.work.call.runtime.hash(secret, algorithm);
    hashes.set(obligation, { secret, hash });
    row.values = { ...row.values };
    setField(row.values, name, hash);
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw validationError([{ field: name, validator: "storeWithHash", message: error.message }]);
  }
}
