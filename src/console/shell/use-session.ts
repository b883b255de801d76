import { useEffect, useState } from "preact/hooks";
import { type Client, createClient, type Description, fetchSchema } from "../../client.ts";
import { serverUrl } from "../workspace.ts";

const storageKey = `dsrpc-token ${serverUrl}`;

export interface Session {
  readonly token: string | undefined;
  readonly opened?: { readonly db: Client; readonly schema: Description };
  readonly error?: unknown;
}

/** What a caller may see depends on who they are, so each token gets a schema and a client of its own. */
export function useSession(): [Session, (token: string | undefined) => void] {
  const [wanted, setWanted] = useState<Session>(() => ({ token: sessionStorage.getItem(storageKey) ?? undefined }));
  const [session, setSession] = useState(wanted);

  useEffect(() => {
    const { token } = wanted;
    const options = { url: serverUrl, token, retry: { attempts: 3, maxDelayMs: 2000 } };
    const leaving = new AbortController();
    let db: Client | undefined;
    setSession(wanted);
    fetchSchema({ ...options, signal: leaving.signal }).then(
      (schema) => {
        db = createClient(schema, options);
        setSession({ token, opened: { db, schema } });
      },
      (error) => leaving.signal.aborted || setSession({ token, error }),
    );
    return () => {
      leaving.abort();
      db?.close();
    };
  }, [wanted]);

  const open = (token: string | undefined): void => {
    if (token) sessionStorage.setItem(storageKey, token);
    else sessionStorage.removeItem(storageKey);
    setWanted({ token });
  };
  return [session, open];
}
