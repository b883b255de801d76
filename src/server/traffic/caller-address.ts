import { isIP } from "node:net";
import { headerOf } from "../auth/request-headers.ts";
import type { NodeRequest } from "../feature.ts";
import type { OperationOptions } from "../observability/operation-options.ts";

/**
 * The address by which a caller is limited. One subscriber has a whole IPv6 network of 64 bits, so that counts as one.
 * Each proxy appends to its header, so all before their entries is the caller's own invention.
 */
export function callerAddress(request: NodeRequest, proxy: OperationOptions["trustedProxy"]): string {
  const entries = proxy && headerOf(request.headers, proxy.header.toLowerCase())?.split(",");
  const entry = entries?.[Math.max(entries.length - (proxy?.hops ?? 1), 0)];
  const address = (entry && addressIn(entry)) || (request.socket.remoteAddress ?? "");
  return isIP(address) === 6 ? networkOf(address) : address;
}

/** An entry is an address, perhaps with a port. In `Forwarded` it is the parameter `for`. */
function addressIn(entry: string): string | undefined {
  const text = /(?:^|;)\s*for="?([^";]*)/i.exec(entry)?.[1] ?? entry.trim();
  const [, bracketed, ipv4] = /^(?:\[(.*)\]|([\d.]+))(?::\w+)?$/.exec(text) ?? [];
  const address = bracketed ?? ipv4 ?? text;
  return isIP(address) === 0 ? undefined : address;
}

function networkOf(ipv6: string): string {
  // A URL spells an address in one way, with hexadecimal groups only. It takes no zone.
  const { hostname } = new URL(`http://[${ipv6.replace(/%.*/, "")}]`);
  const [head = [], tail = []] = hostname
    .slice(1, -1)
    .split("::")
    .map((part) => part.split(":").filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  if (groups.slice(0, 6).join(":") !== "0:0:0:0:0:ffff") return `${groups.slice(0, 4).join(":")}::/64`;
  const halves = groups.slice(6).map((group) => Number.parseInt(group, 16));
  return halves.flatMap((half) => [half >> 8, half & 0xff]).join(".");
}
