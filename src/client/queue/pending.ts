import type { Reference as Pointer } from "../../model/request.ts";
import type { DSResponse } from "../../model/response.ts";
import { isPlainObject } from "../requests/to-value.ts";
import { Reference, type Slot } from "./reference.ts";

declare const resultType: unique symbol;

/** Stands for what a request will return. Return it from the queue's function to get the real thing. */
export interface Pending<T> {
  readonly [resultType]: T;
}

type References<R> = { readonly [Field in keyof R]-?: Reference<Exclude<R[Field], undefined>> };

export type PendingRecord<R, Result = R> = Pending<Result> & References<R>;

export interface PendingRecords<R, Result> extends Pending<Result> {
  /** One of the records. A request that refers to a missing one fails. */
  at(index: number): PendingRecord<R, R | undefined>;
  /** Each field of all the records, as a list. */
  readonly all: Pending<R[]> & { readonly [Field in keyof R]-?: Reference<Exclude<R[Field], undefined>[]> };
  readonly totalRows: Reference<number>;
  readonly affectedRows: Reference<number>;
}

/** What a queue's function returned, with real values in place of whatever was pending. */
export type Resolved<T> =
  T extends Pending<infer Result>
    ? Result
    : T extends Reference<infer Value>
      ? Value
      : T extends Date | Promise<unknown> | ReadonlyMap<unknown, unknown> | ((...args: never[]) => unknown)
        ? T
        : T extends object
          ? { -readonly [Key in keyof T]: Resolved<T[Key]> }
          : T;

export type Read = (response: DSResponse) => unknown;

const readers = new WeakMap<object, { slot: Slot; read: Read }>();

export function pendingRecord(slot: Slot, fields: readonly string[], read: Read, from?: Partial<Pointer>): object {
  const record = Object.fromEntries(fields.map((field) => [field, new Reference(slot, { field, ...from })]));
  readers.set(record, { slot, read });
  return record;
}

export function pendingRecords(slot: Slot, fields: readonly string[], read: Read): object {
  const records = {
    at: (record: number) => pendingRecord(slot, fields, ({ records }) => records[record], { record }),
    all: pendingRecord(slot, fields, ({ records }) => records, { all: true }),
    totalRows: new Reference(slot, { property: "totalRows" }),
    affectedRows: new Reference(slot, { property: "affectedRows" }),
  };
  readers.set(records, { slot, read });
  return records;
}

/** Copies lists and plain objects, with real values in place of the pending ones. */
export function resolvePending(returned: unknown, queue: object, responses: readonly DSResponse[]): unknown {
  // This runs after the commit, so not even a cycle may make it fail.
  const copies = new Map<object, object>();
  const resolve = (value: unknown): unknown => {
    if (value instanceof Reference) return Reference.read(value, queue, responses);
    if (!Array.isArray(value) && !isPlainObject(value)) return value;
    const reader = readers.get(value);
    const response = reader?.slot.queue === queue ? responses[reader.slot.index] : undefined;
    if (reader) return response && reader.read(response);
    if (copies.has(value)) return copies.get(value);
    const copy = (Array.isArray(value) ? [...value] : { ...value }) as Record<string, unknown>;
    copies.set(value, copy);
    for (const [key, item] of Object.entries(copy)) copy[key] = resolve(item);
    return copy;
  };
  return resolve(returned);
}
