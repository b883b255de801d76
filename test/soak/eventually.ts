import { setTimeout as sleep } from "node:timers/promises";

/** How long anything may take to recover. It bounds a run that would hang, and is no measure of speed. */
export const patienceMs = 60_000;

/** Whether the condition came to hold. */
export async function eventually(condition: () => unknown) {
  const deadline = Date.now() + patienceMs;
  while (!(await condition())) {
    if (Date.now() > deadline) return false;
    await sleep(100);
  }
  return true;
}

/** For what a run cannot go on without. */
export async function waitUntil(what: string, condition: () => unknown) {
  if (!(await eventually(condition))) throw new Error(`Gave up waiting until ${what}.`);
}
