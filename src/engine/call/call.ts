import type { Caller } from "../../model/caller.ts";
import type { DataSource } from "../../model/catalog/catalog.ts";
import type { Calendar } from "../../model/criteria/scope.ts";
import { checkTimeZone } from "../../model/dates/wall-clock.ts";
import { CallError } from "../../model/errors.ts";
import type { DSRequest, Queue } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import type { CallSignal } from "../../model/runtime/call-signal.ts";
import { datetimeOf } from "../../model/values/datetime.ts";
import type { Footprint, Session, SessionKind, SessionOptions } from "../store.ts";
import { footprintOf } from "./footprint.ts";
import type { Runtime } from "./runtime.ts";

/** One queue, import, export or run of a watch, from its arrival to its reply. */
export class Call implements SessionOptions {
  readonly runtime: Runtime;
  readonly queue: Queue;
  readonly caller: Caller;
  readonly signal: CallSignal | undefined;
  readonly kind: SessionKind;
  readonly calendar: Calendar;

  /** The responses so far, from the first request on. A new attempt starts them afresh. */
  responses: DSResponse[] = [];
  /** How often something was saved outside the transaction around it. Another attempt would save that twice. */
  savedOutside = 0;
  /** By the index of their request, the writes that no rollback undoes. `unsure` ones got no clear answer. */
  irreversibleWrites: Map<number, { saved: number; unsure: number }> | undefined;
  /** In an import, its source. Rows that are added to it may bring values for a key that the database assigns. */
  importsInto: DataSource | undefined;

  /** Where there is no queue, the request that stands for the work. */
  mainRequest: DSRequest | undefined;

  #footprint: Footprint | undefined;
  #session: Session | undefined;
  readonly #memos = new Map<unknown, unknown>();

  constructor(
    runtime: Runtime,
    queue: Queue,
    caller: Caller,
    signal?: CallSignal,
    kind: SessionKind = "queue",
    now = Date.now(),
  ) {
    const { timeZone = "UTC", firstDayOfWeek = 0, requests } = queue;
    const { maxQueueLength } = runtime.limits;
    if (requests.length > maxQueueLength) {
      const message = `The queue has ${requests.length} requests, and the limit maxQueueLength is ${maxQueueLength}.`;
      throw new CallError("resource_exhausted", message, { reason: "requestTooLarge" });
    }
    if (timeZone !== "UTC" && !checkTimeZone(timeZone)) {
      throw new CallError("invalid_argument", `timeZone "${timeZone}" is no IANA time zone, such as "Europe/Paris".`);
    }
    if (!Number.isInteger(firstDayOfWeek) || firstDayOfWeek < 0 || firstDayOfWeek > 6) {
      throw new CallError("invalid_argument", "firstDayOfWeek must be from 0, for Sunday, to 6.");
    }
    this.runtime = runtime;
    this.queue = queue;
    this.caller = caller;
    this.signal = signal;
    this.kind = kind;

    this.calendar = { now, timeZone, firstDayOfWeek };
  }

  get footprint(): Footprint {
    this.#footprint ??= footprintOf(this.mainRequest ? [this.mainRequest] : this.queue.requests, this);
    return this.#footprint;
  }

  get session(): Session {
    this.#session ??= this.runtime.store.open(this);
    return this.#session;
  }

  /** What `make` returns, made once for this call. */
  memo<T>(make: () => T): T {
    if (!this.#memos.has(make)) this.#memos.set(make, make());
    return this.#memos.get(make) as T;
  }

  get transactionDate(): string {
    return datetimeOf(this.calendar.now);
  }
}
