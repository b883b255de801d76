import { useEffect, useRef, useState } from "preact/hooks";
import { messageOf } from "../parts/wording.ts";

export interface Progress {
  readonly text: string;
  /** From 0 to 1. Absent while it is unknown. */
  readonly fraction?: number;
}

type Work = (signal: AbortSignal, report: (progress: Progress) => void) => Promise<void>;

interface Transfer {
  /** Present while it runs. */
  readonly progress?: Progress;
  readonly problem?: string;
  start(work: Work): Promise<void>;
}

/** Runs an import or an export, which ends when its dialog closes. */
export function useTransfer(): Transfer {
  const [state, setState] = useState<Omit<Transfer, "start">>({});
  const leaving = useRef(new AbortController()).current;
  useEffect(() => () => leaving.abort(), []);
  return {
    ...state,
    async start(work) {
      setState({ progress: { text: "Starting" } });
      try {
        await work(leaving.signal, (progress) => setState({ progress }));
        setState({});
      } catch (error) {
        setState({ problem: messageOf(error) });
      }
    },
  };
}
