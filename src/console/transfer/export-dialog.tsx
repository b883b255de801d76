import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { describeCriteria, exportBlob, type FileFormat, type SourceDescription } from "../../client.ts";
import { Button } from "../parts/button.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { Checkbox, type Choice, Setting } from "../parts/form.tsx";
import { Problem } from "../parts/notice.tsx";
import { saveFile } from "../parts/save-file.ts";
import { counted, formatCount } from "../parts/wording.ts";
import type { RowQuery } from "../source/use-rows.ts";
import { useWorkspace } from "../workspace.ts";
import { ProgressBar } from "./progress-bar.tsx";
import { useTransfer } from "./use-transfer.ts";

const formats: readonly Choice<FileFormat>[] = [
  { value: "csv", label: "CSV" },
  { value: "xlsx", label: "Excel (XLSX)" },
  { value: "json", label: "JSON" },
  { value: "xml", label: "XML" },
];

interface Props {
  readonly source: SourceDescription;
  readonly query: RowQuery;
  readonly totalRows: number;
  readonly onClose: () => void;
}

export function ExportDialog({ source, query, totalRows, onClose }: Props): JSX.Element {
  const { db } = useWorkspace();
  const [format, setFormat] = useState<FileFormat>("csv");
  const [useTitles, setUseTitles] = useState(false);
  const [displayValues, setDisplayValues] = useState(false);
  const { progress, problem, start } = useTransfer();

  const run = (): Promise<void> =>
    start(async (signal, report) => {
      const onProgress = (rows: number): void =>
        report({ text: `${formatCount(rows)} of ${counted(totalRows, "row")}`, fraction: rows / (totalRows || 1) });
      // Without the mark, Excel garbles whatever is not ASCII.
      const options = { format, byteOrderMark: format === "csv", useTitles, displayValues, signal, onProgress };
      saveFile(await exportBlob(db.source(source.id), { ...query, ...options }), `${source.id}.${format}`);
      onClose();
    });

  const actions = <Button label="Download" look="primary" disabled={Boolean(progress)} />;
  return (
    <Dialog title={`Export ${source.id}`} actions={actions} onSubmit={run} onClose={onClose}>
      <p>
        {counted(totalRows, "row")}
        {query.criteria && ` where ${describeCriteria(query.criteria, source.fields)}`}, in the grid's order.
      </p>
      <Setting label="Format" value={format} choices={formats} onChange={setFormat} />
      <Checkbox label="Head the columns with titles instead of names" checked={useTitles} onChange={setUseTitles} />
      <Checkbox label="Write labels instead of stored values" checked={displayValues} onChange={setDisplayValues} />
      <ProgressBar progress={progress} />
      <Problem text={problem} />
    </Dialog>
  );
}
