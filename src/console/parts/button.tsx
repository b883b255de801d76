import type { JSX } from "preact";
import { Icon, type IconName } from "./icon.tsx";

interface Props {
  readonly label: string;
  readonly icon?: IconName;
  /** `bare` shows the icon alone. */
  readonly look?: "primary" | "quiet" | "bare";
  readonly disabled?: boolean;
  readonly title?: string;
  /** Without it, the button submits its form. */
  readonly onClick?: () => void;
}

export function Button({ label, icon, look, disabled, title, onClick }: Props): JSX.Element {
  return (
    <button
      type={onClick ? "button" : "submit"}
      class={`button ${look ?? ""}`}
      aria-label={icon && label}
      title={title ?? (look === "bare" ? label : undefined)}
      disabled={disabled}
      onClick={onClick && (() => onClick())}
    >
      {icon && <Icon name={icon} />}
      {look !== "bare" && <span>{label}</span>}
    </button>
  );
}
