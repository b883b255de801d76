import type { JSX } from "preact";
import type { ImportResult } from "../../client.ts";
import { Problem } from "../parts/notice.tsx";
import { counted, formatCount } from "../parts/wording.ts";
import { fieldOf } from "../values/record-parts.ts";

export function ImportReport({ result, isDryRun }: { result: ImportResult; isDryRun: boolean }): JSX.Element {
  const { saved, added, updated, rejected, stoppedEarly, columns, preview, notes } = result;
  const counts = `${counted(added, "row")} to add, ${formatCount(updated)} to update`;
  const unsaved = isDryRun ? `Preview: ${counts}. Nothing was saved.` : "Nothing was saved.";
  const rest = stoppedEarly ? " The rest of the file was not looked at." : "";
  const fields = columns.map(({ field }) => field).filter(Boolean);
  const faults = rejected.flatMap(({ row, errors }) =>
    errors.map(({ column, value, message }) => [String(row), column, value, message]),
  );
  const samples = preview.map((record) => fields.map((name) => JSON.stringify(fieldOf(record, name)) ?? ""));

  return (
    <div class="report">
      <b role="status">{saved ? `${counted(added, "row")} added, ${formatCount(updated)} updated.` : unsaved}</b>
      {notes.map((note) => (
        <p key={note}>{note}</p>
      ))}
      {rejected.length > 0 && <Problem text={`${counted(rejected.length, "row")} rejected.${rest}`} />}
      <Table titles={["Row", "Column", "Value", "Problem"]} rows={faults} />
      <Table titles={fields} rows={samples} />
    </div>
  );
}

function Table({ titles, rows }: { titles: readonly string[]; rows: readonly string[][] }): JSX.Element | null {
  if (rows.length === 0) return null;
  return (
    <div class="table">
      <table>
        <thead>
          <tr>
            {titles.map((title) => (
              <th key={title}>{title}</th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((cells, row) => (
            <tr key={row}>
              {cells.map((text, column) => (
                <td key={column}>{text}</td>
              ))}
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
