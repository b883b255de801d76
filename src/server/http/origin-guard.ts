import { isIP } from "node:net";
import { Code, ConnectError, cors } from "@connectrpc/connect";
import { reasonHeader } from "../../model/errors.ts";
import type { Reason } from "../../model/reasons.ts";
import { withReason } from "../connect/to-connect-error.ts";
import type { NodeRequest, NodeResponse } from "../feature.ts";
import type { ServerOptions } from "../server-options.ts";
import { isLoopback } from "./loopback.ts";
import { sendError } from "./send-reply.ts";

/** A name, or an IPv6 address in brackets, and perhaps a port. */
const authorityPattern = /^(?:([a-z\d_.-]+)|\[([\da-f:.]+)\])(?::\d{1,5})?$/;

/** Chromium remembers a preflight for no longer than this. */
const preflightSeconds = 7200;

const exposedHeaders = [...cors.exposedHeaders, reasonHeader].join(", ");

/**
 * Keeps other sites' pages from using the server through a visitor's browser. Such a page either shows its own
 * origin, or points its own name at our address (DNS rebinding) and then shows that name as the host.
 */
export class OriginGuard {
  readonly #origins: ReadonlySet<string>;
  readonly #hosts: string[];
  readonly #hasHostList: boolean;
  /** The last host that was found to be this server's. Nearly every request has the same. */
  #known: string | undefined;

  constructor({ allowedOrigins = [], allowedHosts = [] }: ServerOptions) {
    this.#origins = new Set(allowedOrigins);
    this.#hosts = [".localhost", ...allowedHosts.map((host) => host.toLowerCase())];
    this.#hasHostList = allowedHosts.length > 0;
  }

  allowHost(host: string): void {
    this.#hosts.push(host.toLowerCase());
  }

  /** Returns whether the request may go on. If not, it has been answered: refused, or as a preflight. */
  admit(request: NodeRequest, response: NodeResponse): boolean {
    const { origin, host, ":authority": http2Host } = request.headers;
    const authority = String(http2Host ?? host ?? "").toLowerCase();
    if (!this.#admitsHost(authority, request)) {
      return refuse(
        response,
        "hostNotAllowed",
        `The host "${authority}" is not known as this server's. Add its name to allowedHosts.`,
      );
    }
    if (origin === undefined || origin === `http://${authority}` || origin === `https://${authority}`) return true;
    if (!this.#origins.has(origin)) {
      return refuse(
        response,
        "originNotAllowed",
        `Pages of ${origin} may not call this server. Add that origin to allowedOrigins.`,
      );
    }
    return share(request, response, origin);
  }

  #admitsHost(authority: string, request: NodeRequest): boolean {
    if (authority === this.#known) return true;
    const [, name, ipv6] = authorityPattern.exec(authority) ?? [];
    const host = name ?? ipv6;
    // Connect's adapter throws on a host of which it can make no URL.
    if (host === undefined || !URL.canParse(`http://${authority}`)) return false;
    if (isIP(host) !== 0 || this.#hosts.some((allowed) => covers(allowed, host))) {
      this.#known = authority;
      return true;
    }
    // Other machines reach a server by names that it cannot know. A browser puts an origin on every POST.
    const isProgram = request.method === "POST" && request.headers.origin === undefined;
    return isProgram && !this.#hasHostList && !isLoopback(request.socket.localAddress ?? "");
  }
}

function covers(allowed: string, host: string): boolean {
  return allowed.startsWith(".") ? `.${host}`.endsWith(allowed) : host === allowed;
}

function refuse(response: NodeResponse, reason: Reason, message: string): false {
  sendError(response, withReason(new ConnectError(message, Code.PermissionDenied), reason));
  return false;
}

function share(request: NodeRequest, response: NodeResponse, origin: string): boolean {
  response.setHeader("access-control-allow-origin", origin);
  response.setHeader("access-control-allow-credentials", "true");
  response.appendHeader("vary", "Origin");
  if (request.method !== "OPTIONS") {
    response.setHeader("access-control-expose-headers", exposedHeaders);
    return true;
  }
  response.setHeader("access-control-allow-methods", cors.allowedMethods.join(", "));
  // The origin is trusted, and the app's `authenticate` or `auth.user` may read any header.
  response.setHeader("access-control-allow-headers", request.headers["access-control-request-headers"] ?? "");
  response.setHeader("access-control-max-age", preflightSeconds);
  response.statusCode = 204;
  response.end();
  return false;
}
