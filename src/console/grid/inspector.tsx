import type { JSX } from "preact";
import { Button } from "../parts/button.tsx";
import { Problem } from "../parts/notice.tsx";
import { toText } from "../values/value-text.ts";
import { useWorkspace } from "../workspace.ts";
import type { Cell } from "./row-model.ts";

interface Props {
  readonly cell: Cell | undefined;
  readonly problem: string | undefined;
  readonly onEdit: () => void;
  readonly onDone: () => void;
}

/** The current cell's exact value, and a button for all that keys do to it. */
export function Inspector({ cell, problem, onEdit, onDone }: Props): JSX.Element {
  const { edits } = useWorkspace();
  if (!cell) return <div class="inspector" />;
  const { row, field, canEdit } = cell;
  const button = (label: string, title: string, act: () => void): JSX.Element => {
    const onClick = (): void => {
      act();
      onDone();
    };
    return <Button label={label} look="quiet" title={title} onClick={onClick} />;
  };
  const removal = row.edit?.isRemoved ? "Keep row" : "Remove row";
  return (
    <div class="inspector">
      <b>{field.name}</b>
      <span class="type">{field.multiple ? `${field.type}[]` : field.type}</span>
      <Problem text={problem} />
      <code>{field.canView && field.type !== "binary" && toText(field, cell.value)}</code>
      <div class="actions">
        {canEdit && <Button label="Edit" look="quiet" title="Enter" onClick={onEdit} />}
        {canEdit && button("Set null", "Delete", () => edits.set(row, field.name, null, cell.stored))}
        {cell.isEdited && button("Revert", "Ctrl+Z", () => edits.revert(row, field.name))}
        {row.canRemove && button(removal, "Shift+Delete", () => edits.toggleRemoval(row))}
      </div>
    </div>
  );
}
