import type { JSX } from "preact";
import { useState } from "preact/hooks";
import { Button } from "../parts/button.tsx";
import { Dialog } from "../parts/dialog.tsx";
import { Problem } from "../parts/notice.tsx";

interface Props {
  readonly hasToken: boolean;
  readonly onChoose: (token: string | undefined) => void;
  readonly onClose: () => void;
}

export function TokenDialog({ hasToken, onChoose, onClose }: Props): JSX.Element {
  const [text, setText] = useState("");
  const token = text.trim().replace(/^Bearer\s+/i, "");
  const isFit = /^[ -~]*$/.test(token);
  const choose = (chosen: string | undefined): void => {
    onChoose(chosen);
    onClose();
  };
  const actions = (
    <>
      {hasToken && <Button label="Forget token" onClick={() => choose(undefined)} />}
      <Button label="Use token" look="primary" disabled={!token || !isFit} />
    </>
  );
  return (
    <Dialog title="Call with a token" actions={actions} onSubmit={() => choose(token)} onClose={onClose}>
      <p>The console sees and does what this token allows. It is kept until this tab is closed.</p>
      <input
        type="password"
        aria-label="Bearer token"
        placeholder="Bearer token"
        autocomplete="off"
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
      />
      <Problem text={isFit ? undefined : "This has characters that no token has. Copy it again."} />
    </Dialog>
  );
}
