import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Client, Description, Queue } from "../client.ts";
import type { PendingEdits } from "./edits/pending-edits.ts";

/** Wherever the page is served, the services are beside it. */
export const serverUrl = location.origin + location.pathname.replace(/\/+$/, "");

/** What every view works with. */
export interface Workspace {
  readonly db: Client;
  readonly schema: Description;
  readonly token: string | undefined;
  readonly edits: PendingEdits;
  /** Makes this the queue that the dock shows as code. */
  showQueue(queue: Queue): void;
}

export const WorkspaceContext = createContext<Workspace | undefined>(undefined);

export function useWorkspace(): Workspace {
  return useContext(WorkspaceContext) as Workspace;
}
