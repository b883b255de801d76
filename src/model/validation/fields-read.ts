import type { Criteria } from "../criteria/criteria.ts";
import type { ValidatorDescriptor } from "../descriptor/validator-descriptor.ts";

/** The names of the fields that a validator reads besides its own. One may be a path into a nested record. */
export function fieldsRead(validator: ValidatorDescriptor): string[] {
  const names = [...(validator.dependentFields ?? []), ...(validator.applyWhen ? namesIn(validator.applyWhen) : [])];
  if (validator.type === "matchesField") names.push(validator.otherField);
  if (validator.type === "isUnique") {
    const { criteriaFields = [] } = validator;
    const listed = typeof criteriaFields === "string" ? criteriaFields.split(",") : criteriaFields;
    names.push(...listed.map((name) => name.trim()).filter(Boolean));
  }
  return names;
}

function namesIn({ operator, fieldName, value, criteria = [] }: Criteria): string[] {
  const names = criteria.flatMap(namesIn);
  if (fieldName !== undefined) names.push(fieldName);
  if (operator.endsWith("Field") && typeof value === "string") names.push(value);
  return names;
}
