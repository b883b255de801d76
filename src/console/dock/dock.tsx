import type { JSX } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { Queue } from "../../client.ts";
import { Button } from "../parts/button.tsx";
import { Problem } from "../parts/notice.tsx";
import { useStore } from "../parts/use-store.ts";
import { counted } from "../parts/wording.ts";
import { serverUrl, useWorkspace } from "../workspace.ts";
import { EditList } from "./edit-list.tsx";
import { queueAsCode, queueAsCurl } from "./queue-as-text.ts";

const panels = ["Edits", "Code", "curl"] as const;

/** The foot of every view: the pending edits, and the last queue as code. */
export function Dock({ queue }: { queue: Queue | undefined }): JSX.Element {
  const { db, token, edits, showQueue } = useWorkspace();
  const { edits: list, isSaving, outcome } = useStore(edits);
  const [open, setOpen] = useState<(typeof panels)[number]>();
  const save = (): void => void edits.save(db, showQueue);

  useEffect(() => {
    const onKeyDown = (event: KeyboardEvent): void => {
      if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
      event.preventDefault();
      save();
    };
    addEventListener("keydown", onKeyDown);
    return () => removeEventListener("keydown", onKeyDown);
  }, [db]);

  useEffect(() => {
    if (outcome?.failed) setOpen("Edits");
  }, [outcome]);

  const panel = (): JSX.Element => {
    if (open === "Edits") return <EditList list={list} />;
    if (!queue) return <p class="hint">The last fetch or save shows here.</p>;
    return <CodePanel text={open === "Code" ? queueAsCode(queue) : queueAsCurl(queue, serverUrl, Boolean(token))} />;
  };

  return (
    <footer class="dock">
      <div class="bar">
        {panels.map((name) => (
          <button
            key={name}
            type="button"
            class="tab"
            aria-expanded={open === name}
            onClick={() => setOpen(open === name ? undefined : name)}
          >
            {name}
          </button>
        ))}
        <div class="actions">
          <span role="status">{outcome?.failed ? "" : outcome?.text}</span>
          {list.length > 0 && (
            <>
              <Button label="Discard" disabled={isSaving} onClick={() => edits.discard()} />
              <Button
                label={isSaving ? "Saving…" : `Save ${counted(list.length, "edit")}`}
                look="primary"
                title="Ctrl+S"
                disabled={isSaving}
                onClick={save}
              />
            </>
          )}
        </div>
      </div>
      {open && (
        <section class="panel" aria-label={open}>
          {open === "Edits" && outcome?.failed && <Problem text={outcome.text} />}
          {panel()}
        </section>
      )}
    </footer>
  );
}

const tokens = /("(?:[^"\\]|\\.)*")|\b(const|await|curl)\b|(-?\b\d+(?:\.\d+)?\b|\b(?:true|false|null)\b)/;

/** `split` gives the text between matches, and then each of the groups. */
const looks = [undefined, "string", "keyword", "constant"];

function CodePanel({ text }: { text: string }): JSX.Element {
  const [copied, setCopied] = useState<string>();
  const copy = (): void => void navigator.clipboard.writeText(text).then(() => setCopied(text));
  const parts = text.split(tokens).map((part, at) => part && <span class={looks[at % looks.length]}>{part}</span>);
  return (
    <div class="code">
      <pre>{parts}</pre>
      {navigator.clipboard && <Button label={copied === text ? "Copied" : "Copy"} icon="copy" onClick={copy} />}
    </div>
  );
}
