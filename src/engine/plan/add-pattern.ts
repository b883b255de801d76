import type { Field } from "../../model/catalog/field.ts";
import type { Check, CheckContext } from "../../model/validation/check.ts";
import { convertField } from "../../model/validation/convert-field.ts";
import { fieldRules } from "../../model/validation/field-rules.ts";
import { compileNative } from "../../model/validation/native-regexp.ts";
import { type DSRecord, setField, type Value } from "../../model/values/value.ts";
import { isFreeField } from "./free-fields.ts";
import type { Resolved } from "./resolve-request.ts";
import { fieldsToValidate } from "./validate-values.ts";

/** One of the given values. With no `field`, the pattern fits only a row that has this very value. */
interface Slot {
  readonly name: string;
  readonly value: Value;
  readonly field?: Field;
  readonly checks: readonly Check[];
}

/**
 * An add that was planned in full, as a pattern for rows with the same fields. What may be set, and what the server
 * adds, is the same for all of them, so only their values need checking. That is a fraction of the cost. It only ever
 * says yes: a row that does not pass is planned in full, and gets its errors there.
 */
export class AddPattern {
  readonly #slots: readonly Slot[];
  readonly #saved: DSRecord;
  readonly #context: CheckContext;

  /** `saved` is what the full plan made of `given`. */
  constructor(add: Resolved, given: DSRecord, saved: DSRecord) {
    const fields = fieldsToValidate(add.source).filter((_, at) => isFreeField(add, add.source.fields[at] as Field));
    this.#slots = Object.entries(given).map(([name, value]) => {
      const field = Object.hasOwn(saved, name) ? fields.find((one) => one.name === name) : undefined;
      const rules = field ? fieldRules(field).rules : [];
      return {
        name,
        value,
        field,
        checks: rules.flatMap(({ check, validator }) => (!validator.clientOnly && check) || []),
      };
    });
    this.#saved = saved;
    this.#context = { record: {}, compileRegexp: add.planning.call.runtime.compileRegexp ?? compileNative };
  }

  /** The values to insert, or undefined. */
  apply(given: DSRecord): DSRecord | undefined {
    const saved = { ...this.#saved };
    let count = 0;
    for (const name in given) {
      const slot = this.#slots[count++];
      const value = given[name] ?? null;
      if (slot?.name !== name) return undefined;
      if (Object.is(value, slot.value)) continue;
      if (!slot.field || (value === null && slot.field.primaryKey)) return undefined;
      const converted = convertField(slot.field, value);
      if ("error" in converted) return undefined;
      for (const check of slot.checks) if (check(converted.value, this.#context) !== converted.value) return undefined;
      setField(saved, name, converted.value);
    }
    return count === this.#slots.length ? saved : undefined;
  }
}
