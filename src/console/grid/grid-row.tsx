// biome-ignore-all lint/a11y/useSemanticElements: a table cannot place its rows freely
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid keeps the focus, and names its active descendant
import type { JSX } from "preact";
import { formatCount } from "../parts/wording.ts";
import { GridCell } from "./grid-cell.tsx";
import type { Row, RowModel } from "./row-model.ts";

interface Props {
  readonly model: RowModel;
  /** Undefined while it loads. */
  readonly row: Row | undefined;
  readonly index: number;
  readonly top: number;
  /** The cursor's column, if it is in this row. */
  readonly column: number | undefined;
}

export function GridRow({ model, row, index, top, column }: Props): JSX.Element {
  const isNew = index < model.newCount;
  return (
    <div
      role="row"
      aria-rowindex={index + 2}
      data-row={index}
      data-state={isNew ? "new" : row?.edit?.isRemoved ? "removed" : undefined}
      data-failed={Boolean(row?.edit?.errors.length)}
      style={{ top: `${top}px` }}
    >
      <div role="rowheader">{isNew ? "new" : formatCount(index - model.newCount + 1)}</div>
      {model.source.fields.map((field, at) =>
        row ? (
          <GridCell key={field.name} cell={model.cellOf(row, field)} column={at} isCurrent={at === column} />
        ) : (
          <div key={field.name} class="skeleton" />
        ),
      )}
    </div>
  );
}
