const figures = new Map<string, Map<string, number>>();
const problems = new Map<string, { times: number; first: string }>();
const loggedErrors = new Map<string, string>();
let latestFaults: string[] = [];
const began = Date.now();

export const secondsPassed = () => Math.round((Date.now() - began) / 1000);

function figuresOf(group: string) {
  const own = figures.get(group) ?? new Map<string, number>();
  figures.set(group, own);
  return own;
}

export const figure = (group: string, name: string) => figures.get(group)?.get(name) ?? 0;

export function count(group: string, name: string, more = 1) {
  figuresOf(group).set(name, figure(group, name) + more);
}

export function recordPeak(group: string, name: string, value: number) {
  figuresOf(group).set(name, Math.max(figure(group, name), value));
}

/** A problem is printed with the faults that began just before it. */
export function noteFault(name: string) {
  latestFaults = [...latestFaults.slice(-7), `${name} (${secondsPassed()} s)`];
}

/** Fails the run, which goes on. The first of each kind is printed at once. */
export function problem(kind: string, detail = "") {
  const known = problems.get(kind);
  if (known) return void known.times++;
  const first = `at ${secondsPassed()} s${detail && `: ${detail}`}`;
  problems.set(kind, { times: 1, first });
  console.error(`${kind}, ${first}\n  The latest faults: ${latestFaults.join(", ")}`);
}

/** Outages make nodes log errors, so those fail nothing. One line for each message is kept, to explain a failure. */
export function logError(line: string) {
  count("Nodes", "errors logged");
  const message = /"message":"[^"]*/.exec(line)?.[0] ?? "";
  if (!loggedErrors.has(message)) loggedErrors.set(message, `At ${secondsPassed()} s: ${line.slice(0, 1000)}`);
}

export const hasPassed = () => problems.size === 0;

/** Prints the figures as a Markdown table, and then the problems. */
export function printReport() {
  console.log("\n| Figure | Kind | Count |\n| --- | --- | --: |");
  for (const group of [...figures.keys()].sort())
    for (const [name, value] of [...figuresOf(group)].sort(([a], [b]) => a.localeCompare(b)))
      console.log(`| ${group} | ${name} | ${value.toLocaleString("en")} |`);
  console.log();
  if (!hasPassed()) for (const line of loggedErrors.values()) console.error(line);
  for (const [kind, { times, first }] of problems) console.error(`${times} × ${kind}, first ${first}`);
}
