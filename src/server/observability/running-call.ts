import { randomUUID } from "node:crypto";
import type { Socket } from "node:net";
import type { Span } from "@opentelemetry/api";
import type { MemoryAccount } from "../../model/runtime/memory-account.ts";
import type { NodeRequest, NodeResponse } from "../feature.ts";
import type { Place } from "../traffic/traffic.ts";

const usableId = /^[\w.:-]{1,100}$/;

export interface CallKind {
  /** One of a few names, since it is a label of the metrics. */
  readonly method: string;
  /** A stream, a long poll or a transfer. */
  readonly isLong: boolean;
  /** A stream of events, whose reader may pause for as long as there is memory to spare. */
  readonly isEndless?: boolean;
}

/** A class, since V8 learns to allocate a literal here in the old generation, where it would keep each request alive. */
export class RunningCall {
  readonly kind: CallKind;
  readonly request: NodeRequest;
  readonly response: NodeResponse;
  /** In HTTP/1.1. A request that has been destroyed no longer knows it. */
  readonly connection: Socket | undefined;
  readonly requestId: string;
  readonly began = performance.now();
  readonly place: Place;
  /** What a stream has written and its caller has not taken. */
  unsent: MemoryAccount | undefined;
  code: string | undefined;
  span: Span | undefined;
  #stalledSince: number | undefined;
  #isWatched = false;

  constructor(kind: CallKind, request: NodeRequest, response: NodeResponse, place: Place) {
    const given = request.headers["x-request-id"];
    this.kind = kind;
    this.connection = request.httpVersionMajor === 1 ? request.socket : undefined;
    this.place = place;
    this.request = request;
    this.response = response;
    this.requestId = typeof given === "string" && usableId.test(given) ? given : randomUUID();
  }

  /** For how long a message has been arriving. A long call may have many, with pauses between them. */
  arrivingMs(now: number): number {
    const { kind, request, place } = this;
    if (request.complete || request.method === "GET") return 0;
    return now - (kind.isLong ? (place.arrivingSince ?? now) : this.began);
  }

  /** For how long the caller has taken nothing of what waits. Large replies go out in slices, so that reading shows. */
  stalledMs(now: number): number {
    const { kind, response, place } = this;
    const output = "stream" in response ? response.stream : response;
    const unsent = output.writableNeedDrain || response.writableEnded ? response.writableLength : 0;
    if (unsent > 0 && !this.#isWatched) {
      this.#isWatched = true;
      response.on("drain", () => {
        this.#stalledSince = undefined;
      });
      if (kind.isEndless) this.unsent = place.memory.sibling();
    }
    this.unsent?.resize(unsent);
    this.#stalledSince = unsent > 0 ? (this.#stalledSince ?? now) : undefined;
    return now - (this.#stalledSince ?? now);
  }
}
