import type { LiveEvent } from "../../model/live/live-event.ts";
import { contentOf } from "./stream-memory.ts";

/** Many subscribers get the same message or changes. */
const sizes = new WeakMap<object, number>();

/** About how many bytes the event takes. */
export function eventSize(event: LiveEvent): number {
  const { subscriptionId, cursor = "" } = event;
  const content = contentOf(event);
  if (content && !sizes.has(content)) sizes.set(content, sizeOf(content));
  return 40 + subscriptionId.length + cursor.length + ((content && sizes.get(content)) ?? 0);
}

export function sizeOf(value: unknown): number {
  if (typeof value === "string") return value.length + 4;
  if (typeof value !== "object" || value === null) return 8;
  let size = 4;
  for (const [name, item] of Object.entries(value)) size += name.length + sizeOf(item);
  return size;
}
