import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Element } from "slimdom";
import { SetupError } from "../../../model/errors.ts";
import { getField } from "../../../model/values/value.ts";
import { attribute, localPart } from "../elements.ts";
import { namespaces } from "../namespaces.ts";
import { parseXmlDom } from "../parse-xml.ts";
import { XmlError } from "../xml-error.ts";
import type { QualifiedName } from "./schema-type.ts";

/** For each address that a document imports, the file on disk to read in its place. */
export type Locations = { readonly [address: string]: string };

/** A WSDL or XML Schema file with all that it includes and imports, as far as that is on disk. */
export class Documents {
  readonly root: Element;
  /** One line for each construct that is not carried over in full. */
  readonly warnings = new Set<string>();
  readonly #locations: Locations;
  readonly #loaded = new Set<string>();
  readonly #stamps = new Map<string, string>();
  readonly #files = new Map<unknown, string>();
  /** The target namespace of each `schema` and `definitions`. */
  readonly #targets = new Map<Element, string>();
  /** By kind, then by namespace and name. */
  readonly #definitions = new Map<string, Map<string, Element>>();

  constructor(path: string, locations: Locations = {}) {
    this.#locations = locations;
    this.root = this.#load(resolve(path), "") as Element;
  }

  /** None of the files has changed since it was read. */
  isCurrent(): boolean {
    return [...this.#stamps].every(([path, stamp]) => stampOf(path) === stamp);
  }

  /** The top-level definitions of a kind, such as `complexType` or `message`. */
  all(kind: string): Element[] {
    return [...(this.#definitions.get(kind)?.values() ?? [])];
  }

  isTopLevel(element: Element): boolean {
    const key = `${this.targetOf(element)} ${attribute(element, "name")}`;
    return this.#definitions.get(element.localName)?.get(key) === element;
  }

  /** The definition that a name in one of `from`'s attributes refers to. A missing one is warned of. */
  find(kinds: readonly string[], reference: string, from: Element): Element | undefined {
    const { name, namespace } = this.resolve(reference, from);
    const exact = kinds.map((kind) => this.#definitions.get(kind)?.get(`${namespace} ${name}`)).find(Boolean);
    if (exact) return exact;
    const unqualified = kinds.map((kind) => this.#definitions.get(kind)?.get(` ${name}`)).find(Boolean);
    if (unqualified && ![...this.#targets.values()].includes(namespace)) {
      this.warn(this.#scopeOf(from), `no schema defines ${namespace}, so its names are looked up without a namespace.`);
      return unqualified;
    }
    this.warn(from, `the ${kinds.join(" or ")} "${reference}" is not defined, so nothing is known of its content.`);
    return undefined;
  }

  resolve(reference: string, from: Element): QualifiedName {
    const prefix = reference.includes(":") ? reference.slice(0, reference.indexOf(":")) : null;
    const declared = prefix === "xml" ? namespaces.xml : from.lookupNamespaceURI(prefix);
    // A schema with no namespace of its own takes that of the one that includes it.
    const adopted = this.#scopeOf(from).hasAttribute("targetNamespace") ? "" : this.targetOf(from);
    return { name: localPart(reference), namespace: declared ?? adopted };
  }

  targetOf(element: Element): string {
    return this.#targets.get(this.#scopeOf(element)) ?? "";
  }

  /** An attribute of the schema that holds the element, such as `elementFormDefault`. */
  setting(element: Element, name: string): string | undefined {
    return attribute(this.#scopeOf(element), name);
  }

  warn(element: Element, text: string): void {
    this.warnings.add(`${this.placeOf(element)}: ${text}`);
  }

  placeOf(element: Element): string {
    const names: string[] = [];
    for (let at: Element | null = element; at && !this.#targets.has(at); at = at.parentElement) {
      if (at.hasAttribute("name")) names.unshift(attribute(at, "name") ?? "");
    }
    const file = basename(this.#files.get(element.ownerDocument) ?? "");
    return names.length > 0 ? `${file}: ${names.join(".")}` : file;
  }

  #scopeOf(element: Element): Element {
    return this.#targets.has(element) || !element.parentElement ? element : this.#scopeOf(element.parentElement);
  }

  #load(path: string, adopted: string): Element | undefined {
    this.#stamps.set(path, stampOf(path));
    const root = readDocument(path);
    const key = `${attribute(root, "targetNamespace") ?? adopted} ${path}`;
    if (this.#loaded.has(key)) return undefined;
    this.#loaded.add(key);
    this.#files.set(root.ownerDocument, path);
    this.#addScope(root, adopted);
    return root;
  }

  #addScope(scope: Element, adopted: string): void {
    this.#targets.set(scope, attribute(scope, "targetNamespace") ?? adopted);
    for (const child of scope.children) this.#add(child, scope);
  }

  #add(element: Element, scope: Element): void {
    const { localName: kind, namespaceURI } = element;
    if (namespaceURI !== scope.namespaceURI) {
      const inner = element.children.filter((child) => child.namespaceURI === namespaces.schema);
      this.warn(scope, `<${element.nodeName}> is not supported${inner.length ? "; the types in it are read" : ""}.`);
      for (const child of inner) this.#add(child, scope);
    } else if (kind === "types") {
      for (const schema of element.children) if (schema.localName === "schema") this.#addScope(schema, "");
    } else if (["import", "include", "redefine", "override"].includes(kind)) {
      if (kind === "redefine" || kind === "override") this.warn(scope, `<${kind}> is read as a plain include.`);
      this.#follow(element);
    } else if (element.hasAttribute("name") && kind !== "notation") {
      const byName = this.#definitions.get(kind) ?? new Map<string, Element>();
      const key = `${this.targetOf(element)} ${attribute(element, "name")}`;
      if (byName.has(key)) this.warn(element, `the ${kind} is defined twice, and the first is used.`);
      else this.#definitions.set(kind, byName.set(key, element));
    } else if (kind !== "annotation" && kind !== "documentation") this.warn(scope, `<${kind}> is not supported.`);
  }

  #follow(link: Element): void {
    const address = attribute(link, "schemaLocation") ?? attribute(link, "location");
    if (address === undefined) return;
    const adopted = link.localName === "import" ? "" : this.targetOf(link);
    const mapped = getField(this.#locations, address);
    const base = pathToFileURL(this.#files.get(link.ownerDocument) ?? "").href;
    const url = URL.canParse(address, base) ? new URL(address, base) : undefined;
    if (mapped !== undefined) this.#load(resolve(mapped), adopted);
    else if (url?.protocol === "file:" && url.host === "") this.#load(this.#pathOf(url, link), adopted);
    else this.warn(link, `${address} is remote, and is not fetched. Save a copy, and map the address to that file.`);
  }

  #pathOf(url: URL, link: Element): string {
    try {
      return fileURLToPath(url);
    } catch {
      throw new SetupError(`${this.placeOf(link)}: ${basename(url.pathname)} names no file. Write a % sign as %25.`);
    }
  }
}

function stampOf(path: string): string {
  const stats = existsSync(path) ? statSync(path) : undefined;
  return `${stats?.mtimeMs} ${stats?.size}`;
}

function readDocument(path: string): Element {
  let root: Element;
  try {
    root = parseXmlDom(readFileSync(path));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const reason = error instanceof XmlError ? message : code === "ENOENT" ? "there is no such file" : code;
    throw new SetupError(`${path} cannot be read: ${reason}.`);
  }
  const { namespaceURI, localName } = root;
  if (namespaceURI === namespaces.schema && localName === "schema") return root;
  if (namespaceURI === namespaces.wsdl && localName === "definitions") return root;
  throw new SetupError(`${path} is neither WSDL 1.1 nor XML Schema: its root is <${localName}> of ${namespaceURI}.`);
}
