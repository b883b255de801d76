import { namesIn } from "../../../../model/descriptor/name-list.ts";
import type { XmlElement } from "../../../xml/parse-xml.ts";
import type { ElementLocation, Findings } from "./findings.ts";

interface Kinds {
  /** Exactly as written. */
  verbatim: string;
  text: string;
  flag: boolean;
  number: number;
  names: string[];
}

export type Kind = keyof Kinds;

/** The properties of an element, whether they are written as attributes or as elements. It notes which were read. */
export class Settings implements ElementLocation {
  readonly element: XmlElement;
  readonly findings: Findings;
  /** The names that a reader has looked for, which are those that it knows. */
  readonly asked = new Set<string>();
  /** What messages call the element, such as `the field "price"`. */
  label: string;

  constructor(element: XmlElement, findings: Findings, label: string) {
    this.element = element;
    this.findings = findings;
    this.label = label;
  }

  get unread(): string[] {
    const names = [...this.element.attributes.keys(), ...this.element.children.map(({ name }) => name)];
    return [...new Set(names)].filter((name) => !this.asked.has(name) && !/^(xmlns|xsi)(:|$)/.test(name));
  }

  /** Each time that the property is given. An attribute comes as an element with only text. */
  all(name: string): XmlElement[] {
    this.asked.add(name);
    const { attributes, attributeLines, children } = this.element;
    const elements = children.filter((child) => child.name === name);
    const text = attributes.get(name);
    if (text === undefined) return elements;
    const line = attributeLines.get(name) ?? this.element.line;
    return [{ name, text, line, children: [], attributes: new Map(), attributeLines: new Map() }, ...elements];
  }

  one(name: string): XmlElement | undefined {
    const [first, second] = this.all(name);
    if (second) this.findings.refuse(second.line, `${this.subject(name)} is given twice. Keep one.`);
    return first;
  }

  /** The members of a list such as `<fields>`, and those that stand outside it. */
  members(list: string, tags: readonly string[]): XmlElement[] {
    const inside = this.all(list).flatMap(({ children }) => children);
    for (const { name, line } of inside.filter(({ name }) => !tags.includes(name))) {
      this.findings.refuse(line, `<${list}> holds <${name}>, where only <${tags[0]}> can be.`);
    }
    const members = [...inside.filter(({ name }) => tags.includes(name)), ...tags.flatMap((tag) => this.all(tag))];
    return members.sort((a, b) => a.line - b.line);
  }

  has(name: string): boolean {
    return this.all(name).length > 0;
  }

  verbatim(name: string): string | undefined {
    const element = this.one(name);
    const [inner] = element?.children ?? [];
    if (!inner) return element?.text;
    this.refuse(name, `must be text, but holds <${inner.name}>. Write a < as &lt;, or use CDATA.`);
    return undefined;
  }

  /** Trimmed. An empty one counts as absent. */
  text(name: string): string | undefined {
    return this.verbatim(name)?.trim() || undefined;
  }

  flag(name: string): boolean | undefined {
    const text = this.text(name)?.toLowerCase();
    if (text === "true" || text === "false") return text === "true";
    return text === undefined ? undefined : this.refuse(name, `must be true or false, not "${text}".`);
  }

  number(name: string): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    return Number.isFinite(Number(text)) ? Number(text) : this.refuse(name, `must be a number, not "${text}".`);
  }

  /** Separated by commas, or one to an element. */
  names(name: string): string[] | undefined {
    const texts = this.all(name).flatMap(({ text, children }) => [text, ...children.map((child) => child.text)]);
    const names = texts.flatMap(namesIn);
    return names.length > 0 ? names : undefined;
  }

  /** Those of these properties that are given. */
  pick<const T extends Record<string, Kind>>(kinds: T): { [name in keyof T]?: Kinds[T[name]] } {
    const entries = Object.entries(kinds).map(([name, kind]) => [name, this[kind](name)]);
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }

  lineOf(name: string): number {
    const { attributeLines, children, line } = this.element;
    return attributeLines.get(name) ?? children.find((child) => child.name === name)?.line ?? line;
  }

  subject(name: string): string {
    return name ? `${name} of ${this.label}` : this.label;
  }

  /** `predicate` completes a sentence whose subject is the property. */
  warn(name: string, predicate: string): undefined {
    this.findings.warn(this.lineOf(name), `${this.subject(name)} ${predicate}`);
  }

  refuse(name: string, predicate: string): undefined {
    this.findings.refuse(this.lineOf(name), `${this.subject(name)} ${predicate}`);
  }
}
