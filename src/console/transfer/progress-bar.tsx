import type { JSX } from "preact";
import type { Progress } from "./use-transfer.ts";

export function ProgressBar({ progress }: { progress: Progress | undefined }): JSX.Element | null {
  if (!progress) return null;
  return (
    <label class="progress">
      {progress.text}
      <progress value={progress.fraction} />
    </label>
  );
}
