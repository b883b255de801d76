import type {
  OperationBindingDescriptor,
  RequestModifier,
} from "../../../../model/descriptor/operation-binding-descriptor.ts";
import type { OperationType } from "../../../../model/request.ts";
import type { XmlElement } from "../../../xml/parse-xml.ts";
import { translateValue } from "../../velocity/translate-velocity.ts";
import { tryTranslate } from "../handlers/handler-need.ts";
import { criteriaIn, listOrText } from "../settings/read-criteria.ts";
import { Settings } from "../settings/settings.ts";
import type { BindingElement } from "./binding-element.ts";

/** The criteria and values that an operation adds to each request. */
export function readModifiers(
  type: OperationType,
  binding: BindingElement,
): Pick<OperationBindingDescriptor, "criteria" | "values"> {
  const { settings } = binding;
  const [criteria = [], values = []] = ["criteria", "values"].map((property) =>
    criteriaIn(settings.all(property)).flatMap((element) => readModifier(element, property, binding)),
  );
  const owner = settings.text("ownerIdField");
  if (owner && type !== "add" && type !== "validate") criteria.push({ fieldName: owner, value: "$userId" });
  if (owner && (type === "add" || type === "update")) values.push({ fieldName: owner, value: "$userId" });
  return { criteria: criteria.length > 0 ? criteria : undefined, values: values.length > 0 ? values : undefined };
}

function readModifier(element: XmlElement, property: string, binding: BindingElement): RequestModifier[] {
  const settings = new Settings(element, binding.settings.findings, binding.settings.subject(property));
  const { fieldName, operator } = settings.pick({ fieldName: "text", operator: "text", _constructor: "text" });
  if (fieldName === undefined && operator === "and") {
    return criteriaIn(settings.all("criteria")).flatMap((part) => readModifier(part, property, binding));
  }
  const failed = (why: string): void => binding.need(property, why);
  const parts = ["value", "start", "end"].filter((part) => settings.has(part));
  const [unknown] = fieldName === undefined && operator ? [`the operator "${operator}"`] : settings.unread;
  if (unknown) failed(`has ${unknown}, which is not supported there`);
  else if (fieldName === undefined && element.attributes.size > 0) settings.refuse("fieldName", "is missing.");
  if (unknown || fieldName === undefined) return [];
  const translate = (part: string): [string, unknown] => {
    const value = listOrText(settings.all(part));
    if (typeof value === "string") return [part, translateValue(value, binding.templates)];
    if (JSON.stringify(value).includes("$")) settings.refuse(part, "is a list, which cannot hold a variable.");
    return [part, value];
  };
  return tryTranslate(() => [{ fieldName, operator, ...Object.fromEntries(parts.map(translate)) }], failed) ?? [];
}
