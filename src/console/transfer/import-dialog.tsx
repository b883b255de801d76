import type { JSX } from "preact";
import { useState } from "preact/hooks";
import {
  type ImportFileOptions,
  type ImportProgress,
  type ImportResult,
  importFile,
  type SourceDescription,
} from "../../client.ts";
import { Button } from "../parts/button.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { Checkbox, Setting } from "../parts/form.tsx";
import { Problem } from "../parts/notice.tsx";
import { counted } from "../parts/wording.ts";
import { useWorkspace } from "../workspace.ts";
import { ImportReport } from "./import-report.tsx";
import { ProgressBar } from "./progress-bar.tsx";
import { useTransfer } from "./use-transfer.ts";

const switches = [
  ["updateExisting", "Update the rows whose key is already there"],
  ["keepGoodRows", "Save the good rows even if others are rejected"],
  ["ignoreUnknownColumns", "Leave out columns that match no field"],
  ["displayValues", "Read cells as labels instead of stored values"],
] as const;

const fromFile = { value: "", label: "As the file shows" } as const;

const dateOrders = [
  fromFile,
  { value: "dmy", label: "Day, month, year" },
  { value: "mdy", label: "Month, day, year" },
  { value: "ymd", label: "Year, month, day" },
] as const;

const separators = [
  fromFile,
  { value: ".", label: "Point: 1,234.5" },
  { value: ",", label: "Comma: 1.234,5" },
] as const;

interface Props {
  readonly source: SourceDescription;
  readonly onSaved: () => void;
  readonly onClose: () => void;
}

export function ImportDialog({ source, onSaved, onClose }: Props): JSX.Element {
  const { db } = useWorkspace();
  const [file, setFile] = useState<File>();
  const [options, setOptions] = useState<ImportFileOptions>({});
  const [report, setReport] = useState<{ result: ImportResult; isDryRun: boolean }>();
  const { progress, problem, start } = useTransfer();
  const set = (changes: ImportFileOptions): void => setOptions({ ...options, ...changes });

  const run = (dryRun: boolean): Promise<void> =>
    start(async (signal, show) => {
      if (!file) return;
      setReport(undefined);
      const onProgress = ({ phase, fraction, rows }: ImportProgress): void =>
        show({ text: phase === "uploading" ? "Uploading" : `${counted(rows, "row")} read`, fraction });
      const result = await importFile(db.source(source.id), file, { ...options, dryRun, signal, onProgress });
      setReport({ result, isDryRun: dryRun });
      if (result.saved) onSaved();
    });
  const choose = (chosen: File | undefined): void => {
    setFile(chosen);
    setReport(undefined);
  };

  // A second click would add the same rows again.
  const disabled = !file || Boolean(progress) || report?.result.saved;
  const actions = (
    <>
      <Button label="Preview" disabled={disabled} onClick={() => run(true)} />
      <Button label="Import" look="primary" disabled={disabled} />
    </>
  );
  return (
    <Dialog title={`Import into ${source.id}`} actions={actions} onSubmit={() => run(false)} onClose={onClose}>
      <p>A CSV, XLSX, JSON or XML file. Its columns are matched to fields by name or title.</p>
      <input
        type="file"
        aria-label="File"
        accept=".csv,.tsv,.txt,.xlsx,.json,.xml"
        disabled={Boolean(progress)}
        onChange={(event) => choose(event.currentTarget.files?.[0])}
      />
      {switches.map(([name, label]) => (
        <Checkbox key={name} label={label} checked={options[name] ?? false} onChange={(on) => set({ [name]: on })} />
      ))}
      <Setting
        label="Date order"
        value={options.dateOrder ?? ""}
        choices={dateOrders}
        onChange={(order) => set({ dateOrder: order || undefined })}
      />
      <Setting
        label="Decimal separator"
        value={options.decimalSeparator ?? ""}
        choices={separators}
        onChange={(separator) => set({ decimalSeparator: separator || undefined })}
      />
      <ProgressBar progress={progress} />
      <Problem text={problem} />
      {report && <ImportReport {...report} />}
    </Dialog>
  );
}
