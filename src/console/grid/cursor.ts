/** The cell that keys act on. Row -1 is the header. */
export interface Cursor {
  readonly row: number;
  readonly column: number;
}

interface Bounds {
  readonly rows: number;
  readonly columns: number;
  readonly pageRows: number;
}

type Move = (cursor: Cursor, pageRows: number, withControl: boolean) => Partial<Cursor>;

const moves = new Map<string, Move>([
  ["ArrowUp", ({ row }, _, far) => ({ row: far ? 0 : row - 1 })],
  ["ArrowDown", ({ row }, _, far) => ({ row: far ? Infinity : row + 1 })],
  ["ArrowLeft", ({ column }) => ({ column: column - 1 })],
  ["ArrowRight", ({ column }) => ({ column: column + 1 })],
  ["PageUp", ({ row }, pageRows) => ({ row: Math.max(0, row - pageRows) })],
  ["PageDown", ({ row }, pageRows) => ({ row: row + pageRows })],
  ["Home", (_, __, far) => (far ? { row: 0 } : { column: 0 })],
  ["End", (_, __, far) => (far ? { row: Infinity } : { column: Infinity })],
]);

/** Undefined for a key that moves nothing. */
export function movedBy(event: KeyboardEvent, cursor: Cursor, bounds: Bounds): Cursor | undefined {
  const move = event.altKey ? undefined : moves.get(event.key);
  return move && within({ ...cursor, ...move(cursor, bounds.pageRows, event.ctrlKey || event.metaKey) }, bounds);
}

export function within({ row, column }: Cursor, { rows, columns }: Bounds): Cursor {
  return { row: Math.max(-1, Math.min(row, rows - 1)), column: Math.max(0, Math.min(column, columns - 1)) };
}
