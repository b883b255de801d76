import { once } from "node:events";
import http from "node:http";
import http2 from "node:http2";
import net from "node:net";
import { onTestFinished } from "vitest";
import { executePath } from "./http.ts";

export const subscribePath = "/dsrpc.v1.LiveService/Subscribe";

/** A request in the JSON of the protocol. */
export const jsonRequest = (type: string, dataSource: string, rest: object = {}) => ({
  dataSource,
  operationType: `OPERATION_TYPE_${type}`,
  ...rest,
});

export const jsonQueue = (...requests: object[]) => Buffer.from(JSON.stringify({ requests }));

/** A message as gRPC and Connect's streams carry it. */
export function framed(message: Uint8Array, flags = 0) {
  const frame = Buffer.concat([Buffer.of(flags, 0, 0, 0, 0), message]);
  frame.writeUInt32BE(message.length, 1);
  return frame;
}

export interface RawCall {
  body: Uint8Array;
  headers?: object;
  path?: string;
}

/** Posts bytes, and returns the reply's headers, trailers and first bytes as one text. gRPC goes over HTTP/2. */
export function rawCall(url: string, { body, headers: given, path = executePath }: RawCall) {
  const headers = { "content-type": "application/json", ...given };
  return new Promise<string>((resolve) => {
    let text = "";
    const note = (fields: object) => {
      text += decodeURIComponent(JSON.stringify(fields));
    };
    const read = (chunk: Buffer) => {
      if (text.length < 2000) text += chunk.subarray(0, 2000);
    };
    if (/^application\/grpc(\+|$)/.test(headers["content-type"])) {
      const session = http2.connect(url).on("error", () => {});
      const stream = session.request({ ":method": "POST", ":path": path, te: "trailers", ...headers });
      stream.on("response", note).on("trailers", note).on("data", read).on("error", note);
      stream.on("close", () => session.destroy()).on("end", () => session.destroy());
      session.on("close", () => resolve(text));
      stream.end(body);
    } else {
      const request = http.request(url + path, { method: "POST", headers }, (response) => {
        note(response.headers);
        response.on("data", read).on("close", () => resolve(text));
      });
      request.on("error", (error) => resolve(text + error.message)).end(body);
    }
  });
}

/** Sends calls, on one connection, and reads nothing of their replies. Returns what cuts the connection. */
export async function neverRead(url: string, version: "1.1" | "2", ...calls: RawCall[]) {
  const connection = version === "2" ? http2.connect(url) : net.connect(Number(new URL(url).port), "127.0.0.1").pause();
  const cut = () => void connection.destroy();
  onTestFinished(cut);
  await once(
    connection.on("error", () => {}),
    "connect",
  );
  for (const { body, headers: given, path = executePath } of calls) {
    const headers = { "content-type": "application/json", "content-length": body.length, ...given };
    if (connection instanceof net.Socket) {
      const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
      connection.write(`POST ${path} HTTP/1.1\r\nhost: localhost\r\n${lines.join("")}\r\n`);
      connection.write(body);
    } else {
      const stream = connection.request({ ":method": "POST", ":path": path, ...headers });
      stream.on("error", () => {}).end(body);
    }
  }
  return cut;
}

export const subscribing = (subscriptions: object[], type = "application/connect+json"): RawCall => ({
  path: subscribePath,
  headers: { "content-type": type },
  body: framed(Buffer.from(JSON.stringify({ subscriptions }))),
});

export async function metric(url: string, name: string) {
  const text = await (await fetch(`${url}/metrics`)).text();
  return Number(new RegExp(`^${name} (.+)$`, "m").exec(text)?.[1]);
}
