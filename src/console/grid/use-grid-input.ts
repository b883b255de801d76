import type { RefObject } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../parts/wording.ts";
import { useWorkspace } from "../workspace.ts";
import { canSort, nextSort } from "./columns.ts";
import { type Cursor, movedBy, within } from "./cursor.ts";
import { download, fileLinkOf } from "./file-link.ts";
import type { Cell, RowModel } from "./row-model.ts";
import type { Viewport } from "./use-viewport.ts";

interface Options {
  readonly model: RowModel;
  readonly scroller: RefObject<HTMLElement | null>;
  readonly viewport: Viewport;
  readonly sortBy: readonly string[];
  readonly onSort: (sortBy: readonly string[]) => void;
}

interface Editing {
  readonly id: string;
  readonly cell: Cell;
  readonly column: number;
  readonly typed?: string;
}

/** What keys and clicks do in a grid. */
export function useGridInput({ model, scroller, viewport, sortBy, onSort }: Options) {
  const { edits, token } = useWorkspace();
  const { fields } = model.source;
  const [wanted, setWanted] = useState<Cursor>({ row: 0, column: 0 });
  const [editing, setEditing] = useState<Editing>();
  const [problem, setProblem] = useState<string>();
  const bounds = { rows: model.count, columns: fields.length, pageRows: viewport.last - viewport.first };
  const cursor = within(wanted, bounds);

  const focus = (): void => scroller.current?.focus();
  const cellAt = ({ row: index, column }: Cursor): Cell | undefined => {
    const [row, field] = [model.rowAt(index), fields[column]];
    return row && field && model.cellOf(row, field);
  };
  const moveTo = (to: Cursor): void => {
    setWanted(to);
    setProblem(undefined);
    viewport.reveal(Math.max(0, to.row));
    scroller.current?.querySelector(`.head [data-column="${to.column}"]`)?.scrollIntoView({ block: "nearest" });
  };

  const seenNew = useRef(model.newCount);
  useLayoutEffect(() => {
    if (model.newCount > seenNew.current) {
      const column = fields.findIndex(({ canAdd, hasDefault }) => canAdd && !hasDefault);
      moveTo({ row: 0, column: Math.max(0, column) });
      focus();
    }
    seenNew.current = model.newCount;
  }, [model.newCount]);

  /** Sorts by a header, downloads a file, or edits a value. */
  const activate = (at: Cursor, { shiftKey = false, typed }: { shiftKey?: boolean; typed?: string } = {}): void => {
    const [cell, field] = [cellAt(at), fields[at.column]];
    const file = cell && fileLinkOf(cell);
    if (at.row < 0 && field && canSort(field)) onSort(nextSort(sortBy, field.name, shiftKey));
    if (file) download(file, token).catch((error) => setProblem(messageOf(error)));
    if (!cell?.canEdit) return;
    moveTo(at);
    setEditing({ id: `${cell.row.id} ${at.column}`, cell, column: at.column, typed });
  };

  const cell = cellAt(cursor);
  const onKeyDown = (event: KeyboardEvent): void => {
    if (event.target !== scroller.current) return;
    const { key, shiftKey } = event;
    const hasControl = (event.ctrlKey && !event.altKey) || event.metaKey;
    const isDelete = key === "Delete" || key === "Backspace";
    const moved = movedBy(event, cursor, bounds);
    if (moved) moveTo(moved);
    else if (key === "Enter" || key === "F2") activate(cursor, { shiftKey });
    else if (!cell) return;
    else if (isDelete && shiftKey && cell.row.canRemove) edits.toggleRemoval(cell.row);
    else if (isDelete && !shiftKey && cell.canEdit) edits.set(cell.row, cell.field.name, null, cell.stored);
    else if (key === "z" && hasControl) edits.revert(cell.row, cell.field.name);
    else if (key.length === 1 && !hasControl && cell.canEdit) activate(cursor, { typed: key });
    else return;
    event.preventDefault();
  };

  const onClick = (event: MouseEvent): void => {
    const target = event.target as Element;
    const [row, column] = ["row", "column"].map((name) => target.closest<HTMLElement>(`[data-${name}]`)?.dataset[name]);
    if (row === undefined || column === undefined) return;
    const at = { row: Number(row), column: Number(column) };
    moveTo(at);
    const isSecond = at.row === cursor.row && at.column === cursor.column && cellAt(at)?.canEdit;
    if (at.row < 0 || isSecond || target.closest("a")) activate(at, { shiftKey: event.shiftKey });
  };

  const closeEditor = (step?: number): void => {
    setEditing(undefined);
    if (step === undefined) return;
    focus();
    moveTo(within({ ...cursor, column: cursor.column + step }, bounds));
  };

  const handlers = { onKeyDown, onClick, closeEditor, moveTo, focus, activate: () => activate(cursor) };
  return { cursor, cell, editing, problem, isInHeader: wanted.row < 0, ...handlers };
}
