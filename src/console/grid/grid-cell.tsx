// biome-ignore-all lint/a11y/useSemanticElements: a table cannot place its rows freely
// biome-ignore-all lint/a11y/useFocusableInteractive: the grid keeps the focus, and names its active descendant
import type { JSX } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { FieldDescription } from "../../client.ts";
import { Icon } from "../parts/icon.tsx";
import { isNumeric, toLabel, toText } from "../values/value-text.ts";
import { fileLinkOf } from "./file-link.ts";
import type { Cell } from "./row-model.ts";

export const cursorId = "grid-cursor";

/** More than fits in a column. Laying out a whole document in each row would slow scrolling. */
const maxShown = 300;

interface Place {
  readonly column: number;
  readonly isCurrent: boolean;
}

export function GridCell({ cell, column, isCurrent }: Place & { cell: Cell }): JSX.Element {
  const element = useRef<HTMLDivElement>(null);
  const stored = toText(cell.field, cell.stored);
  const seen = useRef(stored);
  useEffect(() => {
    if (seen.current !== stored && cell.row.key) element.current?.animate([{ background: "var(--flash)" }, {}], 1200);
    seen.current = stored;
  }, [stored]);

  return (
    <div
      ref={element}
      role="gridcell"
      id={isCurrent ? cursorId : undefined}
      class={isNumeric(cell.field) ? "numeric" : undefined}
      data-column={column}
      data-edited={cell.isEdited}
      aria-readonly={!cell.canEdit}
      aria-invalid={Boolean(cell.error)}
    >
      {content(cell)}
      {cell.error && isCurrent && <span class="bubble">{cell.error}</span>}
    </div>
  );
}

function content(cell: Cell): JSX.Element {
  const { field, value, row } = cell;
  const file = fileLinkOf(cell);
  if (file) {
    return (
      <a href={file.url} tabIndex={-1} onClick={(event) => event.preventDefault()}>
        <Icon name="download" />
        {file.name}
      </a>
    );
  }
  if (value === undefined && !row.record) return <i>{field.hasDefault || !field.canAdd ? "default" : "null"}</i>;
  if (!field.canView) return <i>{cell.isEdited ? "changed" : "hidden"}</i>;
  if (value === null || value === undefined) return <i>null</i>;
  return <span>{toLabel(field, value).slice(0, maxShown)}</span>;
}

interface HeaderProps extends Place {
  readonly field: FieldDescription;
  readonly sortBy: readonly string[];
}

export function HeaderCell({ field, sortBy, column, isCurrent }: HeaderProps): JSX.Element {
  const { name, title, type, description } = field;
  const order = sortBy.includes(name) ? "ascending" : sortBy.includes(`-${name}`) ? "descending" : undefined;
  return (
    <div
      role="columnheader"
      id={isCurrent ? cursorId : undefined}
      class={isNumeric(field) ? "numeric" : undefined}
      data-column={column}
      aria-sort={order}
      title={`${title} (${type})${description ? `\n${description}` : ""}`}
    >
      {field.primaryKey && <Icon name="key" />}
      <span>{name}</span>
      {order && <Icon name={order === "ascending" ? "up" : "down"} />}
    </div>
  );
}
