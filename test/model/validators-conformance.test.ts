import { readFileSync } from "node:fs";
import { describe, expect, it } from "vitest";
import { compileNative } from "../../src/model/validation/native-regexp.ts";
import { compileRe2 } from "../../src/model/validation/re2-regexp.ts";
import { validateRecord } from "../../src/model/validation/validate-record.ts";
import { validatorSchema } from "../../src/model/validation/validator-schema.ts";
import { convertValue } from "../../src/model/values/convert-value.ts";

const { cases } = JSON.parse(readFileSync(new URL("../conformance/validators.json", import.meta.url), "utf8"));

/** What we do where the recorded client contradicts its documentation, or looks accidental. */
const rulings = {
  "isString-02": { errors: ["isString failed"] },
  "isString-03": { errors: ["isString failed"] },
  "isInteger-12": { errors: [], resultingValue: 1000 },
  "isFloat-07": { errors: ["isFloat failed"] },
  "type-11": { errors: [], resultingValue: "12" },
  "integerRange-15": { errors: ["integerRange failed"] },
  "floatPrecision-07": { errors: [], resultingValue: 1.01 },
  "floatLimit-02": { errors: ["floatLimit failed"] },
  "floatLimit-03": { errors: ["floatLimit failed"] },
  "timeRange-07": { errors: [] },
  "lengthRange-07": { errors: [] },
  "notInSet-01": { errors: ["notInSet failed"] },
  "notInSet-02": { errors: [] },
  "readOnly-01": { errors: ["readOnly failed"], stored: { v: "before" } },
  "isURL-01": { errors: ["isURL failed"] },
  "message-04": { errors: ["v cannot be abc"] },
  "message-05": { errors: ["v got 5"] },
};

/** `requiredIf` takes JavaScript text. Its cases run in the declarative form. */
function declared(validator) {
  if (validator.type !== "requiredIf") return validatorSchema.parse(validator);
  const applyWhen = { fieldName: "gift", operator: "equals", value: true };
  return { type: "required", errorMessage: validator.errorMessage, applyWhen };
}

function fieldOf({ type, valueMap, validators = [], ...settings }) {
  const values = Array.isArray(valueMap) ? valueMap : valueMap && Object.keys(valueMap);
  return {
    title: settings.name,
    type: type === "any" ? "json" : type,
    multiple: false,
    required: false,
    nullable: true,
    hasDefault: false,
    valueMap: values?.map((value) => ({ value, label: value })),
    validators: validators.map(declared),
    ...settings,
  };
}

describe.each([
  ["server", compileRe2],
  ["client", compileNative],
])("on the %s, validators agree with the recorded SmartClient client", (side, compileRegexp) => {
  it.each(cases.map((recorded) => [recorded.id, recorded]))("%s", (id, recorded) => {
    const { errors, resultingValue, stored } = (recorded.doubt && rulings[id]) || recorded;
    const fields = [recorded.field, ...(recorded.otherFields ?? [])].map(fieldOf);
    const mode = stored ? "update" : "add";
    const result = validateRecord(fields, recorded.record, { mode, side, stored, compileRegexp });

    // The recording named implied validators in the same way as the declared ones.
    const isDeclared = ({ validator }) => fields[0].validators.some(({ type }) => type === validator);
    expect(result.errors.map((error) => (isDeclared(error) ? error.message : `${error.validator} failed`))).toEqual(
      errors,
    );
    if (errors.length > 0) return;
    const given = recorded.record.v;
    expect(result.values.v).toEqual(
      resultingValue ?? (fields[0].type === "datetime" ? convertValue(given, fields[0]) : given),
    );
  });
});
