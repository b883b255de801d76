import { reasonHeader } from "../../model/errors.ts";

export interface Upload {
  readonly url: string;
  readonly headers: Headers;
  readonly body: Blob;
  readonly signal?: AbortSignal;
  onSent(bytes: number): void;
  /** Is given the reply piece by piece. */
  onText(text: string): void;
}

/** Posts a file, and resolves with the status and headers. A browser's `fetch` cannot tell how much it has sent. */
export function upload(request: Upload, ownFetch?: typeof fetch): Promise<ResponseInit> {
  if (ownFetch) return withFetch(request, ownFetch, { body: request.body });
  return typeof XMLHttpRequest === "undefined" ? withFetch(request, fetch, counted(request)) : withXhr(request);
}

function withXhr({ url, headers, body, signal, onSent, onText }: Upload): Promise<ResponseInit> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const abort = (): void => xhr.abort();
    let seen = 0;
    xhr.open("POST", url);
    for (const [name, value] of headers) xhr.setRequestHeader(name, value);
    xhr.upload.onprogress = ({ loaded }) => onSent(loaded);
    const read = (): void => {
      const text = xhr.responseText.slice(seen);
      seen += text.length;
      onText(text);
    };
    xhr.onprogress = read;
    xhr.onloadend = () => {
      signal?.removeEventListener("abort", abort);
      if (xhr.status === 0) return reject(new Error("the connection failed"));
      read();
      // Asking for a header that a page may not read is logged as an error, so only a failure's is asked for.
      const reason = xhr.status === 200 ? null : xhr.getResponseHeader(reasonHeader);
      resolve({ status: xhr.status, headers: reason ? { [reasonHeader]: reason } : {} });
    };
    signal?.addEventListener("abort", abort);
    xhr.send(body);
  });
}

async function withFetch(request: Upload, send: typeof fetch, payload: RequestInit): Promise<ResponseInit> {
  const { url, headers, signal, onText } = request;
  // To be able to follow a redirect, `fetch` would keep the whole body in memory.
  const response = await send(url, { method: "POST", headers, signal, redirect: "error", ...payload });
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  for (let next = await reader?.read(); next && !next.done; next = await reader?.read()) onText(next.value);
  return { status: response.status, headers: response.headers };
}

function counted({ body, onSent }: Upload): RequestInit & { duplex: "half" } {
  let sent = 0;
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      sent += chunk.length;
      onSent(sent);
      controller.enqueue(chunk);
    },
  });
  return { body: body.stream().pipeThrough(counter), duplex: "half" };
}
