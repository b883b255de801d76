import type { ComponentChildren, JSX } from "preact";
import { Icon, type IconName } from "./icon.tsx";

interface Props {
  readonly icon: IconName | "spinner";
  readonly title: string;
  readonly text?: string;
  /** What the reader can do about it. */
  readonly children?: ComponentChildren;
}

/** Stands where content would be: while it loads, when there is none, or when it failed. */
export function Notice({ icon, title, text, children }: Props): JSX.Element {
  return (
    <div class={`notice notice-${icon}`} role={icon === "alert" ? "alert" : "status"}>
      {icon === "spinner" ? <span class="spinner" /> : <Icon name={icon} />}
      <h2>{title}</h2>
      {text && <p>{text}</p>}
      {children && <div class="actions">{children}</div>}
    </div>
  );
}

export function Problem({ text }: { text: string | undefined }): JSX.Element | null {
  if (!text) return null;
  return (
    <p class="problem" role="alert">
      <Icon name="alert" />
      {text}
    </p>
  );
}
