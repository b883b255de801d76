import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { Value } from "../../client.ts";
import { Button } from "../parts/button.tsx";
import { Form, TextInput } from "../parts/form.tsx";
import { Problem } from "../parts/notice.tsx";
import { messageOf } from "../parts/wording.ts";
import { parseJson } from "../values/value-text.ts";

interface Props {
  readonly label: string;
  readonly action: string;
  readonly send: (data: Value) => Promise<unknown>;
}

/** Takes text, or JSON if it starts like an object, a list or a string. */
export function Composer({ label, action, send }: Props): JSX.Element {
  const [text, setText] = useState("");
  const [isSending, setSending] = useState(false);
  const [problem, setProblem] = useState<string>();

  const submit = async (): Promise<void> => {
    setSending(true);
    setProblem(undefined);
    try {
      await send(/^\s*[{["]/.test(text) ? parseJson(text) : text);
      setText((now) => (now === text ? "" : now));
    } catch (error) {
      setProblem(messageOf(error));
    }
    setSending(false);
  };
  return (
    <Form class="inline composer" onSubmit={submit}>
      <Problem text={problem} />
      <TextInput label={label} placeholder={`${label}: text or JSON`} value={text} onChange={setText} />
      <Button label={action} disabled={!text || isSending} />
    </Form>
  );
}

export function dataText(data: Value): string {
  return typeof data === "string" ? data : JSON.stringify(data);
}
