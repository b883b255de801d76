import type { FieldDescription } from "../../client.ts";
import { formatCount } from "../parts/wording.ts";

const widths: Partial<Record<FieldDescription["type"], number>> = {
  sequence: 100,
  integer: 100,
  boolean: 90,
  float: 120,
  bigint: 130,
  decimal: 120,
  date: 120,
  time: 110,
  enum: 120,
  datetime: 200,
};

const characterWidth = 8;

export interface Layout {
  readonly gutter: number;
  readonly width: number;
  /** For `grid-template-columns`. Columns of free text share the room that is left. */
  readonly template: string;
}

/** Widths follow from types and not from values, so that columns stay put while rows come and go. */
export function layOut(fields: readonly FieldDescription[], count: number): Layout {
  const gutter = Math.max(3, formatCount(count).length) * characterWidth + 20;
  const columns = fields.map(({ name, type, multiple }) => {
    const fixed = multiple ? undefined : widths[type];
    return { width: Math.max(fixed ?? 180, name.length * characterWidth + 52), grows: fixed === undefined };
  });
  const tracks = columns.map(({ width, grows }) => (grows ? `minmax(${width}px, 1fr)` : `${width}px`));
  const width = columns.reduce((sum, column) => sum + column.width, gutter);
  return { gutter, width, template: `${gutter}px ${tracks.join(" ")}` };
}

export function canSort({ type, canView }: FieldDescription): boolean {
  return canView && type !== "json" && type !== "binary";
}

/** Upwards, downwards, and then not at all. `keepOthers` sorts by several fields. */
export function nextSort(sortBy: readonly string[], name: string, keepOthers: boolean): string[] {
  const next = sortBy.includes(name) ? [`-${name}`] : sortBy.includes(`-${name}`) ? [] : [name];
  if (!keepOthers) return next;
  const at = sortBy.findIndex((term) => term === name || term === `-${name}`);
  return at < 0 ? [...sortBy, name] : sortBy.toSpliced(at, 1, ...next);
}
