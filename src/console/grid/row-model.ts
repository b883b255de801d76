import type { DSRecord, FieldDescription, SourceDescription, Value } from "../../client.ts";
import type { Edit, RowAddress } from "../edits/edit.ts";
import type { EditsState } from "../edits/pending-edits.ts";
import { allows } from "../source/allows.ts";
import type { Rows } from "../source/use-rows.ts";
import { fieldOf, keyOf } from "../values/record-parts.ts";

export interface Row extends RowAddress {
  /** Absent for a new row. */
  readonly record?: DSRecord;
  readonly edit?: Edit;
  readonly canRemove: boolean;
}

export interface Cell {
  readonly row: Row;
  readonly field: FieldDescription;
  readonly stored: Value | undefined;
  /** The edited value, or else the stored one. */
  readonly value: Value | undefined;
  readonly isEdited: boolean;
  readonly canEdit: boolean;
  readonly error: string | undefined;
}

/** What the grid shows: the new rows, and then the stored ones with their edits laid over them. */
export interface RowModel {
  readonly source: SourceDescription;
  readonly count: number;
  readonly newCount: number;
  /** Undefined while the row is not loaded. */
  rowAt(index: number): Row | undefined;
  cellOf(row: Row, field: FieldDescription): Cell;
}

export function rowModel(source: SourceDescription, page: Rows["page"], { edits, isSaving }: EditsState): RowModel {
  const dataSource = source.id;
  const byId = new Map(edits.map((edit) => [edit.id, edit]));
  const added = edits.filter((edit) => edit.dataSource === dataSource && !edit.key).reverse();
  const [mayUpdate, mayRemove] = [allows(source, "update"), allows(source, "remove")];

  return {
    source,
    count: added.length + (page?.totalRows ?? 0),
    newCount: added.length,
    rowAt(index) {
      const edit = added[index];
      if (edit) return { id: edit.id, dataSource, edit, canRemove: !isSaving };
      const record = page?.records[index - added.length - page.startRow];
      if (!record) return undefined;
      const key = keyOf(source, record);
      const id = JSON.stringify([dataSource, key ?? index]);
      return { id, dataSource, key, record, edit: byId.get(id), canRemove: mayRemove && !isSaving && Boolean(key) };
    },
    cellOf(row, field) {
      const { record, edit, key } = row;
      const stored = record && fieldOf(record, field.name);
      const edited = edit && fieldOf(edit.values, field.name);
      const isWritable = record ? mayUpdate && Boolean(key) && field.canUpdate && !field.primaryKey : field.canAdd;
      const messages = edit?.errors.filter((error) => error.field === field.name).map(({ message }) => message);
      return {
        row,
        field,
        stored,
        value: edited === undefined ? stored : edited,
        isEdited: edited !== undefined,
        canEdit: isWritable && field.type !== "binary" && !edit?.isRemoved && !isSaving,
        error: messages?.join(" ") || undefined,
      };
    },
  };
}
