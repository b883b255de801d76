export interface Upload {
  readonly url: string;
  readonly headers: Headers;
  readonly body: Blob;
  readonly credentials?: RequestCredentials;
  readonly signal?: AbortSignal;
  onSent(bytes: number): void;
  /** Is given the reply piece by piece. */
  onText(text: string): void;
}

/** Posts a file, and resolves with the status. A browser's `fetch` cannot tell how much it has sent. */
export function upload(request: Upload): Promise<number> {
  return typeof XMLHttpRequest === "undefined" ? withFetch(request) : withXhr(request);
}

function withXhr({ url, headers, body, credentials, signal, onSent, onText }: Upload): Promise<number> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const abort = (): void => xhr.abort();
    let seen = 0;
    xhr.open("POST", url);
    xhr.withCredentials = credentials === "include";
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
      resolve(xhr.status);
    };
    signal?.addEventListener("abort", abort);
    xhr.send(body);
  });
}

async function withFetch({ url, headers, body, credentials, signal, onSent, onText }: Upload): Promise<number> {
  let sent = 0;
  const counter = new TransformStream<Uint8Array, Uint8Array>({
    transform(chunk, controller) {
      sent += chunk.length;
      onSent(sent);
      controller.enqueue(chunk);
    },
  });
  // To be able to follow a redirect, `fetch` would keep the whole body in memory.
  const streaming = { body: body.stream().pipeThrough(counter), duplex: "half", redirect: "error" } as const;
  const response = await fetch(url, { method: "POST", headers, credentials, signal, ...streaming });
  for await (const text of response.body?.pipeThrough(new TextDecoderStream()) ?? []) onText(text);
  return response.status;
}
