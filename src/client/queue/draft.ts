import type { SourceDescription } from "../../model/description.ts";
import { type Channel, channelOf, type Publication } from "../../model/live/channel.ts";
import type { DSRequest } from "../../model/request.ts";
import type { Core } from "../calls/core.ts";
import { CallFailedError } from "../errors.ts";
import { buildRequest, type Parts } from "../requests/build-request.ts";
import { bindMethods, type Method, returnsOneRecord } from "../requests/methods.ts";
import { toValue } from "../requests/to-value.ts";
import { pendingRecord, pendingRecords } from "./pending.ts";
import { withSources } from "./queue-builder.ts";
import type { Slot } from "./reference.ts";

/** A queue that is being put together. */
export class Draft {
  readonly requests: DSRequest[] = [];
  readonly publish: Publication[] = [];
  readonly #core: Core;
  readonly #slots: Slot[] = [];
  #open = true;

  constructor(core: Core) {
    this.#core = core;
  }

  /** Runs one of the app's functions. If it throws or cancels, what it added is taken out again. */
  include(build: (queue: never) => unknown): { returned: unknown } | { cancelled: CallFailedError } {
    const [requests, messages] = [this.requests.length, this.publish.length];
    let cancelled: CallFailedError | undefined;
    const cancel = (): never => {
      cancelled = new CallFailedError("canceled", "The queue was cancelled.");
      throw cancelled;
    };
    try {
      const returned = build(this.#builder(cancel) as never);
      if (cancelled) throw cancelled;
      if (!(returned instanceof Promise)) return { returned };
      returned.catch(() => {});
      throw new TypeError("A queue's function cannot be async: all its requests are sent together when it returns.");
    } catch (error) {
      for (const slot of this.#slots.splice(requests)) slot.index = -1;
      this.requests.length = requests;
      this.publish.length = messages;
      if (cancelled && error === cancelled) return { cancelled };
      throw error;
    }
  }

  add(source: SourceDescription, method: Method, parts: Parts): object {
    this.#checkOpen();
    const request = buildRequest(this.#core, source, method.type, parts, this);
    const slot = { queue: this, index: this.requests.push(request) - 1 };
    this.#slots.push(slot);
    return (returnsOneRecord(method) ? pendingRecord : pendingRecords)(slot, fieldsOf(source, request), method.read);
  }

  addMessage(channel: Channel | string, data: unknown): void {
    this.#checkOpen();
    this.publish.push({ channels: [channelOf(channel)], data: toValue(data, "data") });
  }

  close(): void {
    this.#open = false;
  }

  #builder(cancel: () => never): object {
    const members = {
      source: (id: string) => bindMethods((method, parts) => this.add(this.#core.source(id), method, parts)),
      publish: (channel: Channel | string, data: unknown) => this.addMessage(channel, data),
      cancel,
    };
    return withSources(members, this.#core.sources.keys());
  }

  #checkOpen(): void {
    if (!this.#open) throw new TypeError("This queue's function has returned, so nothing can be added to it.");
  }
}

function fieldsOf(source: SourceDescription, request: DSRequest): string[] {
  const { outputs = [], additionalOutputs = [], groupBy = [], summaries = [], include = [], children = [] } = request;
  const { output = [] } =
    source.operations.find((one) => one.operationType === "custom" && one.operationId === request.operationId) ?? {};
  return [
    ...[...source.fields, ...output, ...include, ...children].map(({ name }) => name),
    ...outputs,
    ...groupBy,
    ...additionalOutputs.map((entry) => entry.split("!")[0] ?? entry),
    ...summaries.map(({ as, field }) => as ?? field ?? "count"),
  ];
}
