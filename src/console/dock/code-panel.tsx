import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Button } from "../parts/button.tsx";

const tokens = /("(?:[^"\\]|\\.)*")|\b(const|await|curl)\b|(-?\b\d+(?:\.\d+)?\b|\b(?:true|false|null)\b)/;

/** `split` gives the text between matches, and then each of the groups. */
const looks = [undefined, "string", "keyword", "constant"];

export function CodePanel({ text }: { text: string }): JSX.Element {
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
