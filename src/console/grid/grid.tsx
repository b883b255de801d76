// biome-ignore-all lint/a11y/useSemanticElements: a table cannot place its rows freely
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid keeps the focus, and names its active descendant
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import type { RowQuery } from "../source/use-rows.ts";
import { CellEditor } from "./cell-editor.tsx";
import { layOut } from "./columns.ts";
import { cursorId, HeaderCell } from "./grid-cell.tsx";
import { GridRow } from "./grid-row.tsx";
import { Inspector } from "./inspector.tsx";
import type { RowModel } from "./row-model.ts";
import { useGridInput } from "./use-grid-input.ts";
import { useViewport } from "./use-viewport.ts";

/** Rows drawn beyond each edge, so that scrolling shows no gap. */
const overscan = 6;

interface Props {
  readonly model: RowModel;
  readonly query: RowQuery;
  /** Shown below the header, in place of rows. */
  readonly notice: JSX.Element | undefined;
  readonly onSort: (sortBy: readonly string[]) => void;
  /** Is told which stored rows are in view. */
  readonly onView: (first: number, last: number) => void;
}

/** Draws only the rows that are in view, however many there are. */
export function Grid({ model, query, notice, onSort, onView }: Props): JSX.Element {
  const { source, count, newCount } = model;
  const { sortBy = [] } = query;
  const scroller = useRef<HTMLDivElement>(null);
  const viewport = useViewport(scroller, count);
  const { first, last } = viewport;
  const input = useGridInput({ model, scroller, viewport, sortBy, onSort });
  const { cursor, editing } = input;

  useEffect(() => onView(first - newCount, last - newCount), [first, last, newCount]);
  useLayoutEffect(() => input.moveTo({ ...cursor, row: input.isInHeader ? -1 : 0 }), [query]);

  const start = Math.max(0, first - overscan);
  const length = Math.max(0, Math.min(count, last + 1 + overscan) - start);
  const rows = Array.from({ length }, (_, at) => ({ index: start + at, row: model.rowAt(start + at) }));
  const editedIndex = rows.find(({ row }) => row?.id === editing?.cell.row.id)?.index ?? cursor.row;
  const { gutter, width, template } = layOut(source.fields, count);
  const isNearFoot = cursor.row >= first + 3 && cursor.row > last - 3;

  return (
    <>
      <div class="sheet" data-near-foot={isNearFoot}>
        <div
          ref={scroller}
          role="grid"
          tabIndex={0}
          aria-label={source.id}
          aria-rowcount={count + 1}
          aria-activedescendant={cursorId}
          style={{ "--columns": template, "--width": `${width}px`, "--gutter": `${gutter}px` }}
          onScroll={viewport.measure}
          onKeyDown={input.onKeyDown}
          onClick={input.onClick}
        >
          <div role="row" class="head" aria-rowindex={1} data-row={-1}>
            <div role="rowheader" aria-label="Row" />
            {source.fields.map((field, column) => {
              const isCurrent = cursor.row < 0 && cursor.column === column;
              return <HeaderCell key={field.name} {...{ field, sortBy, column, isCurrent }} />;
            })}
          </div>
          <div role="rowgroup" style={{ height: `${viewport.bodyHeight}px` }}>
            {rows.map(({ index, row }) => {
              const column = index === cursor.row ? cursor.column : undefined;
              return <GridRow key={row?.id ?? index} top={viewport.topOf(index)} {...{ model, row, index, column }} />;
            })}
            <div class="editor-row" style={{ top: `${editing ? viewport.topOf(editedIndex) : 0}px` }}>
              {editing && <CellEditor key={editing.id} {...editing} onClose={input.closeEditor} />}
            </div>
          </div>
        </div>
        {notice}
      </div>
      <Inspector cell={input.cell} problem={input.problem} onEdit={input.activate} onDone={input.focus} />
    </>
  );
}
