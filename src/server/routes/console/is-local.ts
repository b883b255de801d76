import type { NodeRequest } from "../../feature.ts";
import { isLoopback } from "../../http/loopback.ts";

const proxyHeader = /^(forwarded|via|x-forwarded-.+|x-real-ip)$/;
const localHost = /^((.+\.)?localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])(:\d+)?$/i;

/**
 * Whether the caller is on this machine. A reverse proxy connects from here too, but gives itself away by a header,
 * by the public name that it passes on, or by speaking HTTP/1.0, which no browser does.
 */
export function isLocal({ socket, headers, httpVersion }: NodeRequest): boolean {
  return (
    isLoopback(socket.remoteAddress ?? "") &&
    localHost.test(String(headers[":authority"] ?? headers.host)) &&
    httpVersion !== "1.0" &&
    !Object.keys(headers).some((name) => proxyHeader.test(name))
  );
}
