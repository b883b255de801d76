import type { Reference as Pointer } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import { getField } from "../../model/values/value.ts";

declare const valueType: unique symbol;

/** A request's place in a queue. */
export interface Slot {
  readonly queue: object;
  /** Below zero once the request has been taken out again. */
  index: number;
}

/** A value that an earlier request of the same queue will return. */
export class Reference<T = unknown> {
  declare readonly [valueType]: T;
  readonly #slot: Slot;
  readonly #target: Omit<Pointer, "request">;

  constructor(slot: Slot, target: Omit<Pointer, "request">) {
    this.#slot = slot;
    this.#target = target;
  }

  static pointer(reference: Reference, queue: object | undefined): Pointer {
    const slot = reference.#slot;
    if (slot.queue !== queue || slot.index < 0) throw new TypeError("A reference works only in its own queue.");
    return { request: slot.index, ...reference.#target };
  }

  static read(reference: Reference, queue: object, responses: readonly DSResponse[]): unknown {
    const { request, field = "", property, all, record = 0 } = Reference.pointer(reference, queue);
    const response = responses[request];
    if (property) return response?.[property];
    const values = response?.records.map((one) => getField(one, field));
    return all ? values : values?.[record];
  }

  [Symbol.toPrimitive](): never {
    throw new TypeError("A reference has no value yet. It can only be the whole value of a field or a condition.");
  }
}
