import type { Element } from "slimdom";
import type { ValidatorDescriptor } from "../../../model/descriptor/validator-descriptor.ts";
import { attempt } from "../../../model/validation/check.ts";
import { convertValue } from "../../../model/values/convert-value.ts";
import { type FieldType, isNumeric } from "../../../model/values/value-type.ts";
import { attribute, childrenNamed } from "../elements.ts";
import { fromLexicalForm } from "../lexical-form.ts";
import type { Documents } from "./documents.ts";
import type { SimpleType } from "./schema-type.ts";
import { translatePattern } from "./translate-pattern.ts";

/** Undefined where no validator can stand for the facet on that type. */
type Facet = (value: string, base: SimpleType) => ValidatorDescriptor | undefined;

const rangeValidators = {
  integer: "integerRange",
  bigint: "integerRange",
  float: "floatRange",
  decimal: "floatRange",
  date: "dateRange",
  datetime: "dateRange",
  time: "timeRange",
} as const;

const bound =
  (end: "min" | "max", options?: { exclusive: true }): Facet =>
  (text, { fieldType }) => {
    const type = rangeValidators[fieldType as keyof typeof rangeValidators];
    const value = canonical(text, fieldType);
    if (!type || value === undefined) return undefined;
    const isSmall = isNumeric(fieldType) && /^-?[\d.]{1,15}$/.test(value);
    return { type, [end]: isSmall ? Number(value) : value, ...options };
  };

const length =
  (...ends: ("min" | "max")[]): Facet =>
  (text, base) => {
    if (base.isList || !isCount(text)) return undefined;
    if (base.fieldType === "binary" && ends.join() === "max") return { type: "maxFileSize", maxFileSize: Number(text) };
    if (base.fieldType !== "text") return undefined;
    const factor = isHex(base) ? 2 : 1;
    return { type: "lengthRange", ...Object.fromEntries(ends.map((end) => [end, Number(text) * factor])) };
  };

const facets = new Map<string, Facet>(
  Object.entries({
    minInclusive: bound("min"),
    maxInclusive: bound("max"),
    minExclusive: bound("min", { exclusive: true }),
    maxExclusive: bound("max", { exclusive: true }),
    length: length("min", "max"),
    minLength: length("min"),
    maxLength: length("max"),
    fractionDigits: (text) => (isCount(text) ? { type: "floatPrecision", precision: Number(text) } : undefined),
    totalDigits: (text) => (/^[1-9]\d{0,2}$/.test(text) ? digitsValidator(Number(text)) : undefined),
  } satisfies Record<string, Facet>),
);

/** Children of a restriction that are read elsewhere. */
const structure = ["annotation", "simpleType", "attribute", "attributeGroup", "anyAttribute", "pattern", "enumeration"];

/** Turns a restriction's facets into validators, and warns of each one that none can stand for. */
export function readFacets(restriction: Element, base: SimpleType, documents: Documents): SimpleType {
  const validators = readPatterns(restriction, base, documents);
  for (const facet of restriction.children) {
    const value = attribute(facet, "value") ?? "";
    const changesNothing = facet.localName === "whiteSpace" && (value === "preserve" || base.fieldType !== "text");
    if (structure.includes(facet.localName) || changesNothing) continue;
    const validator = facets.get(facet.localName)?.(value, base);
    if (validator) validators.push(validator);
    else documents.warn(facet, `the facet ${facet.localName}="${value}" is not checked on this type.`);
  }
  const { fieldType, isList } = base;
  return { kind: "simple", base, fieldType, isList, validators, ...readEnumeration(restriction, base, documents) };
}

function readEnumeration(restriction: Element, base: SimpleType, documents: Documents): Partial<SimpleType> {
  const values = valuesOf(restriction, "enumeration").map((text) => canonical(text, base.fieldType));
  if (values.length === 0) return {};
  if (!base.isList && values.every((value) => value !== undefined)) return { enumeration: [...new Set(values)] };
  documents.warn(restriction, "the enumeration is not checked on this type.");
  return {};
}

function readPatterns(restriction: Element, base: SimpleType, documents: Documents): ValidatorDescriptor[] {
  const patterns = valuesOf(restriction, "pattern");
  if (patterns.length === 0) return [];
  try {
    if (base.isList || base.fieldType !== "text") throw new SyntaxError("the value is not kept as the text it came as");
    return [{ type: "regexp", expression: translatePattern(patterns) }];
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    documents.warn(restriction, `the pattern ${patterns.join("|")} is not checked: ${error.message}.`);
    return [];
  }
}

function digitsValidator(digits: number): ValidatorDescriptor {
  // Zeros at either end do not count, and those at the end of a fraction may be written.
  const fractions = Array.from({ length: digits }, (_, whole) => {
    return String.raw`${whole === 0 ? "0" : String.raw`\d{${whole}}`}\.\d{1,${digits - whole}}0*`;
  });
  const expression = String.raw`^-?(?:\d{1,${digits}}(?:\.0+)?|${fractions.join("|")})$`;
  return { type: "regexp", expression, errorMessage: `Must have at most ${digits} digits` };
}

function valuesOf(restriction: Element, facet: string): string[] {
  return childrenNamed(restriction, facet).map((element) => attribute(element, "value") ?? "");
}

function canonical(text: string, type: FieldType): string | undefined {
  return attempt(() => String(convertValue(fromLexicalForm(text, type), { type, multiple: false })));
}

function isCount(text: string): boolean {
  return /^\d{1,15}$/.test(text);
}

function isHex(type: SimpleType): boolean {
  return type.base ? isHex(type.base) : type.id?.name === "hexBinary";
}
