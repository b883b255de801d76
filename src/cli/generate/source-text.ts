/** A name as a key in a type. */
export function propertyKey(name: string): string {
  return /^[A-Za-z_$][\w$]*$/.test(name) ? name : JSON.stringify(name);
}

export function union(values: readonly unknown[]): string {
  return values.map((value) => JSON.stringify(value)).join(" | ") || "never";
}

/** Lines between braces, one level in. */
export function block(lines: readonly string[], open = "{", close = "}"): string {
  return lines.length === 0 ? open + close : `${[open, ...lines].join("\n").replaceAll("\n", "\n  ")}\n${close}`;
}

/** An object type on one line, from pairs of a name and a type. */
export function inline(members: readonly (readonly string[])[]): string {
  return `{ ${members.map(([name = "", type]) => `${propertyKey(name)}: ${type}`).join("; ")} }`;
}

export function docComment(text: string | undefined): string[] {
  return text ? [`/** ${text.replace(/\s+/g, " ").replaceAll("*/", "*\\/")} */`] : [];
}

/** A JSON value as JavaScript. Lists and objects are spread over lines down to `depth`. */
export function literal(value: unknown, depth = 0): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const items = Array.isArray(value)
    ? value.map((item) => literal(item, depth - 1))
    : Object.entries(value)
        .filter(([, item]) => item !== undefined)
        // Written plainly, this one key would set the object's prototype.
        .map(
          ([name, item]) =>
            `${name === "__proto__" ? '["__proto__"]' : propertyKey(name)}: ${literal(item, depth - 1)}`,
        );
  const [open, close] = Array.isArray(value) ? ["[", "]"] : ["{", "}"];
  if (depth > 0 || items.length === 0)
    return block(
      items.map((item) => `${item},`),
      open,
      close,
    );
  return Array.isArray(value) ? `[${items.join(", ")}]` : `{ ${items.join(", ")} }`;
}
