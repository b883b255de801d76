import type { XmlElement } from "../../../xml/parse-xml.ts";
import { Settings } from "../settings/settings.ts";

/** The fields of a source or of a nested record. Of two with one name, the later one's properties win. */
export function listFields(owner: Settings): Settings[] {
  const byName = new Map<string, Settings>();
  for (const element of owner.members("fields", ["field", "DataSourceField"])) {
    const settings = new Settings(element, owner.findings, "a field");
    const name = nameOf(settings) ?? settings.refuse("name", "is missing.");
    if (name === undefined) continue;
    const label = `the field "${name}"`;
    const first = byName.get(name)?.element;
    if (first) owner.findings.warn(element.line, `${label} is declared on line ${first.line} too. The two are merged.`);
    byName.set(name, new Settings(first ? merge(first, element) : element, owner.findings, label));
  }
  return [...byName.values()];
}

export function nameOf(field: Settings): string | undefined {
  return field.text("name") ?? field.text("includeFrom")?.split(".").at(-1);
}

function merge(first: XmlElement, later: XmlElement): XmlElement {
  const isKept = (name: string): boolean =>
    name === "validators" || !(later.attributes.has(name) || later.children.some((child) => child.name === name));
  return {
    ...first,
    attributes: new Map([...[...first.attributes].filter(([name]) => isKept(name)), ...later.attributes]),
    attributeLines: new Map([...first.attributeLines, ...later.attributeLines]),
    children: [...first.children.filter(({ name }) => isKept(name)), ...later.children],
  };
}
