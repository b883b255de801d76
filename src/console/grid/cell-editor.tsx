import type { JSX } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { Options } from "../parts/form.tsx";
import { messageOf } from "../parts/wording.ts";
import { choicesOf, exampleOf, fromText, toText } from "../values/value-text.ts";
import { useWorkspace } from "../workspace.ts";
import type { Cell } from "./row-model.ts";

interface Props {
  /** As it was when editing began. Rows may move meanwhile, but the edit stays with this one. */
  readonly cell: Cell;
  readonly column: number;
  /** The character with which typing began. */
  readonly typed?: string;
  /** `step` is how many columns to move on by. It is absent if the focus has gone elsewhere. */
  readonly onClose: (step?: number) => void;
}

export function CellEditor({ cell, column, typed, onClose }: Props): JSX.Element {
  const { edits } = useWorkspace();
  const { field } = cell;
  const original = toText(field, cell.value);
  const choices = choicesOf(field);
  const isTyped = typed !== undefined && !choices;
  const [text, setText] = useState(isTyped ? typed : original);
  const [error, setError] = useState<string>();
  const state = useRef({ isTouched: isTyped, isClosed: false }).current;
  const box = useRef<HTMLDivElement>(null);
  const control = () => box.current?.firstElementChild as HTMLTextAreaElement | HTMLSelectElement;

  useLayoutEffect(() => {
    const element = control();
    element.focus({ preventScroll: true });
    if ("setSelectionRange" in element) element.setSelectionRange(isTyped ? text.length : 0, text.length);
  }, []);

  const close = (step?: number): void => {
    state.isClosed = true;
    onClose(step);
  };
  const commit = (step?: number): void => {
    if (state.isClosed) return;
    try {
      // Text that was only looked at must stay as it is: a null would become "", and a textarea changes line ends.
      if (state.isTouched) edits.set(cell.row, field.name, fromText(field, control().value), cell.stored);
      close(step);
    } catch (thrown) {
      setError(messageOf(thrown));
    }
  };
  const onKeyDown = (event: KeyboardEvent): void => {
    const { key, shiftKey, ctrlKey, metaKey } = event;
    if (event.isComposing) return;
    if (key === "Escape") close(0);
    else if (key === "Tab") commit(shiftKey ? -1 : 1);
    else if ((key === "Enter" && !shiftKey) || (key === "s" && (ctrlKey || metaKey))) commit(0);
    else return;
    event.preventDefault();
    if (!state.isClosed) event.stopPropagation();
  };
  const onInput = (): void => {
    state.isTouched = true;
    setText(control().value);
    setError(undefined);
  };

  const common = { "aria-label": field.name, value: text, onInput, onKeyDown, onBlur: () => commit() };
  return (
    <div class="editor" ref={box} style={{ gridColumn: String(column + 2) }}>
      {choices ? (
        <select {...common}>
          <Options choices={[{ value: "", label: "null" }, ...choices]} />
        </select>
      ) : (
        <textarea {...common} rows={1} spellcheck={false} autocapitalize="off" placeholder={exampleOf(field)} />
      )}
      {error && (
        <span class="bubble" role="alert">
          {error}
        </span>
      )}
    </div>
  );
}
