import { base64Encode } from "@bufbuild/protobuf/wire";
import type { DSRecord, Value } from "../../model/values/value.ts";
import { Reference } from "../queue/reference.ts";

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

/** Copies what an app passes as plain JSON, so that a later change to it cannot alter a request or its retry. */
export function toValue(input: unknown, where: string): Value {
  if (input === null || typeof input === "string" || typeof input === "boolean") return input;
  if (typeof input === "number" && Number.isFinite(input)) return input;
  if (typeof input === "bigint") return String(input);
  if (input instanceof Date && !Number.isNaN(input.getTime())) return input.toISOString();
  if (input instanceof Uint8Array) return base64Encode(input);
  if (Array.isArray(input)) return Array.from(input, (item) => toValue(item, where));
  if (isPlainObject(input)) return toRecord(input);
  throw new TypeError(`"${where}" cannot hold ${input instanceof Reference ? "a reference here" : String(input)}.`);
}

/** An undefined field is left out. */
export function toRecord(input: object): DSRecord {
  const entries = Object.entries(input).filter(([, value]) => value !== undefined);
  return Object.fromEntries(entries.map(([name, value]) => [name, toValue(value, name)]));
}
