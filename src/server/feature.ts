import type { IncomingMessage, ServerResponse } from "node:http";
import type { Http2ServerRequest, Http2ServerResponse } from "node:http2";
import type { DescService } from "@bufbuild/protobuf";
import type { ConnectRouter, ServiceImpl } from "@connectrpc/connect";
import type { Engine } from "../engine/engine.ts";
import type { Live } from "../live/open-live.ts";
import type { LightSignal } from "../model/runtime/call-signal.ts";
import type { Limits } from "../model/runtime/limits.ts";
import type { Log } from "../model/runtime/log.ts";
import type { MemoryBudget } from "../model/runtime/memory-budget.ts";
import type { Authenticator } from "./auth/authenticator.ts";
import type { Identity } from "./auth/identity.ts";
import type { Metrics } from "./observability/metrics.ts";
import type { Transfers } from "./routes/transfer/transfers.ts";
import type { ServerOptions } from "./server-options.ts";
import type { Intake } from "./traffic/intake.ts";

export type NodeRequest = IncomingMessage | Http2ServerRequest;
export type NodeResponse = ServerResponse | Http2ServerResponse;

/** Something that the server serves. All of it gets the same guards, authentication and treatment of errors. */
export type Feature = (context: ServerContext) => {
  readonly services?: readonly Service[];
  readonly routes?: readonly Route[];
};

/** What features work with. */
export interface ServerContext {
  readonly engine: Engine;
  readonly live: Live;
  readonly transfers: Transfers;
  readonly options: ServerOptions;
  readonly limits: Limits;
  readonly memory: MemoryBudget;
  readonly log: Log;
  /** Aborts when the server begins to close. A stream should then end. */
  readonly closing: AbortSignal;
  readonly metrics: Metrics;
  /** For a public route that identifies its callers itself. It applies the limits on traffic too. */
  readonly authenticate: Authenticator;
  /** Whether the database answers. */
  ping(): Promise<boolean>;
  /** The services of all features. The list is complete once the server has started. */
  readonly services: readonly Service[];
}

/** A Connect service. Its methods learn who is calling from `identityOf`. */
export interface Service {
  readonly descriptor: DescService;
  /** Its callers are not identified, so no token is needed and none is refused. */
  readonly isPublic: boolean;
  register(router: ConnectRouter): void;
}

export function service<Descriptor extends DescService>(
  descriptor: Descriptor,
  methods: ServiceImpl<Descriptor>,
  { isPublic = false } = {},
): Service {
  return { descriptor, isPublic, register: (router) => router.service(descriptor, methods) };
}

/** A plain HTTP route. Routes are tried before services. What one throws is answered as a Connect error in JSON. */
export interface Route {
  /** `path` has no query. `isMounted`: the handler is part of an app, which answers whatever no route does. */
  matches(path: string, request: NodeRequest, isMounted: boolean): boolean;
  /** Its callers are not identified, so no token is needed and none is refused. */
  readonly isPublic?: boolean;
  /** A stream or a transfer, which may take any time. */
  readonly isLong?: boolean;
  handle(call: RouteCall): Promise<void> | void;
}

export interface RouteCall {
  readonly request: NodeRequest;
  readonly response: NodeResponse;
  readonly identity: Identity;
  readonly intake: Intake;
  /** Aborts when the caller leaves, or its `Connect-Timeout-Ms` passes. */
  readonly signal: LightSignal;
}
