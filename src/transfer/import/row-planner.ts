import type { PreparedWrite } from "../../engine/engine.ts";
import { RequestError } from "../../model/errors.ts";
import { type DSRecord, getField, pickFields } from "../../model/values/value.ts";
import { type ImportTarget, requestFor } from "./import-target.ts";
import { errorsOf, type IncomingRow } from "./incoming-row.ts";

/** Plans the rows of an import. Each gets every check that a request does. */
export class RowPlanner {
  readonly #target: ImportTarget;
  readonly #prepareAdd: (values: DSRecord) => PreparedWrite;
  /** Where there can be no null, an empty cell asks for the default. */
  readonly #defaulted: readonly string[];
  /** Where an empty cell leaves the stored value. An export has no passwords, so it must not wipe them. */
  readonly #kept: readonly string[];

  constructor(target: ImportTarget) {
    const { call, source, add } = target;
    this.#target = target;
    this.#prepareAdd = call.prepareAdds(requestFor(source, add));
    const defaulted = source.fields.filter(
      ({ hasDefault, nullable, required }) => hasDefault && (required || !nullable),
    );
    this.#defaulted = defaulted.map(({ name }) => name);
    this.#kept = source.fields.filter(({ primaryKey, hash }) => primaryKey || hash).map(({ name }) => name);
  }

  /** Plans an add, or with the key of a stored record, an update. */
  plan({ values, errors }: IncomingRow, stored?: DSRecord): PreparedWrite {
    let plan: PreparedWrite;
    try {
      plan = this.#prepare(values, stored);
    } catch (error) {
      if (!(error instanceof RequestError)) throw error;
      plan = { kind: "refused", errors: errorsOf(error) };
    }
    if (!errors) return plan;
    // A cell that could not be read is missing from the values, and must not be reported as missing too.
    const faulty = new Set(errors.map(({ field }) => field));
    const others =
      plan.kind === "refused" && !faulty.has("") ? plan.errors.filter(({ field }) => !faulty.has(field)) : [];
    return { kind: "refused", errors: [...errors, ...others] };
  }

  #prepare(given: DSRecord, stored: DSRecord | undefined): PreparedWrite {
    const { call, source, update } = this.#target;
    if (!stored || !update) return this.#prepareAdd(withoutNulls(given, this.#defaulted));
    const match = pickFields(
      stored,
      source.primaryKey.map(({ name }) => name),
    );
    return call.prepareWrite({ ...requestFor(source, update), values: withoutNulls(given, this.#kept), match });
  }
}

function withoutNulls(values: DSRecord, names: readonly string[]): DSRecord {
  const isDropped = (name: string): boolean => getField(values, name) === null && names.includes(name);
  return names.some(isDropped)
    ? pickFields(
        values,
        Object.keys(values).filter((name) => !isDropped(name)),
      )
    : values;
}
