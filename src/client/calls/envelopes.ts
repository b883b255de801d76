/** In a Connect stream, each message follows a byte of flags and four of length. */
const prefixLength = 5;

export interface Envelope {
  readonly flags: number;
  readonly data: Uint8Array;
}

export function envelop(message: Uint8Array): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(prefixLength + message.length);
  new DataView(bytes.buffer).setUint32(1, message.length);
  bytes.set(message, prefixLength);
  return bytes;
}

/** Ends at the last whole message. */
export async function* readEnvelopes(body: ReadableStream<Uint8Array>): AsyncGenerator<Envelope, void> {
  const reader = body.getReader();
  let chunk: Uint8Array | undefined = new Uint8Array();

  const take = async (length: number): Promise<Uint8Array | undefined> => {
    const bytes = new Uint8Array(length);
    for (let filled = 0; filled < length; ) {
      if (!chunk?.length) chunk = (await reader.read()).value;
      if (!chunk) return undefined;
      const part = chunk.subarray(0, length - filled);
      bytes.set(part, filled);
      filled += part.length;
      chunk = chunk.subarray(part.length);
    }
    return bytes;
  };

  try {
    for (let prefix = await take(prefixLength); prefix; prefix = await take(prefixLength)) {
      const view = new DataView(prefix.buffer);
      const data = await take(view.getUint32(1));
      if (data) yield { flags: view.getUint8(0), data };
    }
  } finally {
    reader.cancel().catch(() => {});
  }
}
