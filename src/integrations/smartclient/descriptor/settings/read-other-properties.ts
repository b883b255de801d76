import { nearestName } from "../../../../model/nearest-name.ts";
import { type DSRecord, getField, setField, type Value } from "../../../../model/values/value.ts";
import type { XmlElement } from "../../../xml/parse-xml.ts";
import type { OtherProperties } from "./other-properties.ts";
import type { Settings } from "./settings.ts";

/** These stay text even when they look like numbers. */
const textual = /(format|mask|prompt|hint|title|text|message|value|prefix|suffix|separator|group)$/i;

/** Goes through the properties that no reader took. It warns where one matters, and returns those for the browser. */
export function readOtherProperties(settings: Settings, { browser, ignored, unsupported }: OtherProperties): DSRecord {
  const known = [...settings.asked, ...browser, ...ignored, ...Object.keys(unsupported)];
  const custom: DSRecord = {};
  for (const name of settings.unread) {
    const effect = getField(unsupported, name);
    const nearest = known.includes(name) ? undefined : nearestName(name, known);
    if (effect) settings.warn(name, `is not supported: ${effect}.`);
    else if (nearest) settings.warn(name, `is not a property, and is ignored. Did you mean "${nearest}"?`);
    else if (!ignored.includes(name)) {
      const outcome = browser.length > 0 ? "is passed on to clients" : "is ignored";
      if (!browser.includes(name)) settings.warn(name, `is not a known property, and ${outcome}.`);
      const values = settings.all(name).map(browserValue);
      setField(custom, name, values.length === 1 ? (values[0] ?? null) : values);
    }
  }
  return custom;
}

/** An element as the browser would get it. Text that looks like a number or a boolean becomes one. */
export function browserValue({ name, attributes, children, text }: XmlElement): Value {
  if (attributes.size === 0 && children.length === 0) return scalar(name, text.trim());
  const [first] = children;
  const isList = children.length > 1 || /^(field|value|elem|criterion)$/.test(first?.name ?? "");
  if (attributes.size === 0 && isList && children.every((child) => child.name === first?.name)) {
    return children.map(browserValue);
  }
  return Object.fromEntries([
    ...[...attributes].map(([key, value]) => [key, scalar(key, value)]),
    ...children.map((child) => [child.name, browserValue(child)]),
  ]);
}

function scalar(name: string, text: string): Value {
  if (text === "true" || text === "false") return text === "true";
  return !textual.test(name) && /^-?\d/.test(text) && String(Number(text)) === text ? Number(text) : text;
}
