import type { ComponentChildren, JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { Button } from "./button.tsx";
import { Form } from "./form.tsx";

interface Props {
  readonly title: string;
  readonly onClose: () => void;
  readonly onSubmit: () => void;
  readonly actions: ComponentChildren;
  readonly children: ComponentChildren;
}

export function Dialog({ title, onClose, onSubmit, actions, children }: Props): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const element = dialog.current;
    element?.showModal();
    // Closing gives the focus back to where it was.
    return () => element?.close();
  }, []);
  return (
    <dialog ref={dialog} aria-label={title} onClose={onClose}>
      <Form onSubmit={onSubmit}>
        <h2>{title}</h2>
        {children}
        <div class="actions">
          <Button label="Close" onClick={onClose} />
          {actions}
        </div>
      </Form>
    </dialog>
  );
}
