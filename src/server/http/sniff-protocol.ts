import type { Socket } from "node:net";

/** Every HTTP/2 connection begins with these bytes, and no HTTP/1.1 request does. */
const preface = Buffer.from("PRI * HTTP/2.0\r\n");

/** Reads enough of a new connection to tell its protocol, puts that back, and hands the socket on paused. */
export function sniffProtocol(
  socket: Socket,
  patienceMs: number,
  onKnown: (protocol: "http1" | "http2") => void,
): void {
  let seen = Buffer.alloc(0);
  const drop = (): void => void socket.destroy();
  const onData = (chunk: Buffer): void => {
    seen = Buffer.concat([seen, chunk]);
    const length = Math.min(seen.length, preface.length);
    const fits = preface.compare(seen, 0, length, 0, length) === 0;
    if (fits && length < preface.length) return;
    socket.off("data", onData).off("end", drop).off("timeout", drop).setTimeout(0);
    socket.pause().unshift(seen);
    onKnown(fits ? "http2" : "http1");
  };
  socket.on("data", onData).on("end", drop).on("error", drop).on("timeout", drop).setTimeout(patienceMs);
}
