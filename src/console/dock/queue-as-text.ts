import { type DSRequest, type Queue, queueToJson } from "../../client.ts";

const identifier = /^[A-Za-z_$][\w$]*$/;
const lineWidth = 100;

/** A source with such a name is no property of a queue. */
const reserved = ["source", "publish", "cancel"];

/** The queue as a call of the typed client. */
export function queueAsCode({ requests }: Queue): string {
  return `const results = await db.queue((q) => [\n${requests.map((request) => `  ${call(request)},\n`).join("")}]);`;
}

/** The queue as a command for a POSIX shell. It names the token, but does not hold it. */
export function queueAsCurl(queue: Queue, serverUrl: string, hasToken: boolean): string {
  const { requests } = queueToJson(queue) as { requests: readonly unknown[] };
  const body = `{"requests":[\n${requests.map((request) => `    ${JSON.stringify(request)}`).join(",\n")}\n  ]}`;
  const quote = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;
  return [
    `curl ${quote(`${serverUrl}/dsrpc.v1.DataService/Execute`)}`,
    "-H 'Content-Type: application/json'",
    ...(hasToken ? ['-H "Authorization: Bearer $TOKEN"'] : []),
    `-d ${quote(body)}`,
  ].join(" \\\n  ");
}

function call({ dataSource, operationType, ...options }: DSRequest): string {
  const { match, values, oldValues } = options;
  const writes: Partial<Record<typeof operationType, unknown[]>> = {
    add: [values],
    update: [match, values, { oldValues }],
    remove: [match],
  };
  const isProperty = identifier.test(dataSource) && !reserved.includes(dataSource);
  const source = isProperty ? dataSource : `source(${JSON.stringify(dataSource)})`;
  const parts = (writes[operationType] ?? [options]).map((part) => literal(part, "  "));
  return `q.${source}.${operationType}(${parts.join(", ")})`;
}

function literal(value: unknown, indent: string): string {
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const inner = `${indent}  `;
  const items = Array.isArray(value)
    ? value.map((item) => literal(item, inner))
    : Object.entries(value).map(([name, item]) => `${propertyName(name)}: ${literal(item, inner)}`);
  const [open, close, space] = Array.isArray(value) ? ["[", "]", ""] : ["{", "}", items.length > 0 ? " " : ""];
  const line = `${open}${space}${items.join(", ")}${space}${close}`;
  if (indent.length + line.length <= lineWidth && !line.includes("\n")) return line;
  return `${open}\n${items.map((item) => `${inner}${item},\n`).join("")}${indent}${close}`;
}

function propertyName(name: string): string {
  // Written plainly or in quotes, it would set the prototype.
  if (name === "__proto__") return '["__proto__"]';
  return identifier.test(name) ? name : JSON.stringify(name);
}
