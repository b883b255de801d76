import type { ValidatorDescriptor } from "../../../../model/descriptor/validator-descriptor.ts";
import { didYouMean } from "../../../../model/nearest-name.ts";
import { getField, type Value } from "../../../../model/values/value.ts";
import { translateCondition } from "../../velocity/translate-velocity.ts";
import type { TemplateSource } from "../../velocity/variables.ts";
import { type HandlerNeed, needOf, tryTranslate } from "../handlers/handler-need.ts";
import { javaNeed, readServerObject } from "../handlers/read-server-code.ts";
import { validatorProperties } from "../settings/other-properties.ts";
import { readCriteria } from "../settings/read-criteria.ts";
import { browserValue, readOtherProperties } from "../settings/read-other-properties.ts";
import { type Kind, Settings } from "../settings/settings.ts";

export interface Validators {
  /** Their shape is checked later, with the rest of the descriptor. */
  readonly server: [Settings, ValidatorDescriptor][];
  /** Those that are JavaScript for the browser. */
  readonly browser: Value[];
  readonly needs: HandlerNeed[];
}

const bounds = { min: "text", max: "text", exclusive: "flag" } as const;
const precision = { precision: "number", roundToPrecision: "flag" } as const;

const ownProperties: Record<Exclude<ValidatorDescriptor["type"], "custom" | "transition">, Record<string, Kind>> = {
  required: {},
  readOnly: {},
  isBoolean: {},
  isString: {},
  isInteger: { convertToInteger: "flag" },
  isFloat: {},
  isDate: {},
  isTime: {},
  isIdentifier: {},
  isRegexp: {},
  isColor: {},
  isURL: {},
  equals: { value: "verbatim" },
  notEqual: { value: "verbatim" },
  matchesField: { otherField: "text" },
  isOneOf: { list: "names" },
  inSet: { list: "names" },
  notInSet: { list: "names" },
  integerRange: bounds,
  floatRange: bounds,
  floatPrecision: precision,
  floatLimit: { ...bounds, ...precision },
  dateRange: bounds,
  timeRange: bounds,
  lengthRange: { ...bounds, min: "number", max: "number" },
  contains: { substring: "verbatim" },
  doesntContain: { substring: "verbatim" },
  substringCount: { substring: "verbatim", count: "number", operator: "text" },
  regexp: { expression: "text" },
  mask: { mask: "text", transformTo: "verbatim" },
  maxFileSize: { maxFileSize: "number" },
  isUnique: { criteriaFields: "names", caseSensitive: "flag" },
  hasRelatedRecord: { relatedDataSource: "text", relatedField: "text" },
};

const commonProperties = {
  errorMessage: "text",
  dependentFields: "names",
  stopIfFalse: "flag",
  clientOnly: "flag",
  serverOnly: "flag",
} as const;

const aliases = { regex: "regexp", integerLimit: "integerRange", isUrl: "isURL" };

export function readValidators(field: Settings, prefix: string, source: TemplateSource): Validators {
  const result: Validators = { server: [], browser: [], needs: [] };
  for (const element of field.members("validators", ["validator", "Validator"])) {
    const settings = new Settings(element, field.findings, `a validator of ${field.label}`);
    const written = settings.text("type") ?? "custom";
    const type = getField(aliases, written) ?? written;
    const own = getField(ownProperties, type);
    const isServerCode = type === "serverCustom" || settings.has("serverCondition") || settings.has("serverObject");
    if (!own && !isServerCode) {
      const hint = didYouMean(type, Object.keys(ownProperties));
      if (type !== "custom" && type !== "requiredIf")
        settings.warn("type", `names "${type}", which only a browser can check.${hint}`);
      result.browser.push(browserValue(element));
      continue;
    }
    const applyWhen = settings.one("applyWhen");
    const common = { ...settings.pick(commonProperties), applyWhen: applyWhen && readCriteria(applyWhen, settings) };
    const check =
      own && !isServerCode ? { type, ...settings.pick(own) } : serverCheck(settings, prefix, source, result);
    if (check) result.server.push([settings, { ...common, ...check } as ValidatorDescriptor]);
    readOtherProperties(settings, validatorProperties);
  }
  return result;
}

function serverCheck(
  settings: Settings,
  prefix: string,
  source: TemplateSource,
  { needs }: Validators,
): object | undefined {
  const object = readServerObject(settings, prefix);
  if (object) return void needs.push(javaNeed(object, "serverObject", "condition"));
  const failed = (why: string): undefined =>
    void needs.push(needOf(settings, "serverCondition", [`${prefix}.serverCondition`], why));
  if (settings.one("serverCondition")?.attributes.has("language")) return failed("is a script");
  const text = settings.text("serverCondition");
  if (text === undefined) return settings.refuse("", "needs a serverCondition or a serverObject.");
  return tryTranslate(() => ({ type: "custom", condition: translateCondition(text, source) }), failed);
}
