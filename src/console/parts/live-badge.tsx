import type { JSX } from "preact";
import { useWorkspace } from "../workspace.ts";
import { useStore } from "./use-store.ts";

interface Props {
  readonly isFollowed: boolean | undefined;
  /** Why the server sends no changes. */
  readonly refusal?: string;
}

export function LiveBadge({ isFollowed, refusal }: Props): JSX.Element | null {
  const { status, error } = useStore(useWorkspace().db.connection);
  const badge = (look: string, text: string, title?: string): JSX.Element => (
    <span class={`badge ${look}`} role="status" title={title}>
      {text}
    </span>
  );
  if (refusal) return badge("", "Not live", refusal);
  if (status === "disconnected") return badge("warning", "Reconnecting", error?.message);
  return isFollowed ? badge("good", "Live") : null;
}
