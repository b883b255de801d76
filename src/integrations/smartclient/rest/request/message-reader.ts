import { invalidRequest } from "../../../../model/errors.ts";
import { type Summary, summaryFunctions } from "../../../../model/request.ts";
import { type DSRecord, getField, isList, isRecord, type Value } from "../../../../model/values/value.ts";
import type { Encoding, RestMessage } from "../rest-call.ts";
import { embeddedRecord } from "./read-params.ts";

/** Reads a message's properties as the types that they should have, or throws a `RequestError`. */
export class MessageReader {
  readonly encoding: Encoding;
  readonly #properties: DSRecord;

  constructor({ properties, encoding }: RestMessage) {
    this.encoding = encoding;
    this.#properties = properties;
  }

  text(name: string): string | undefined {
    const value = this.#given(name);
    if (value === undefined || typeof value === "string") return value;
    throw invalidRequest(`${name} must be one piece of text.`);
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    const text = this.text(name);
    const choice = choices.find((one) => one === text);
    if (text === choice) return choice;
    throw invalidRequest(`${name} must be one of ${choices.join(", ")}.`);
  }

  count(name: string): number | undefined {
    const value = this.#given(name);
    if (value === undefined) return undefined;
    if (typeof value !== "object" && /^\d{1,15}$/.test(String(value))) return Number(value);
    throw invalidRequest(`${name} must be a whole number, 0 or more.`);
  }

  /** A list of field names, or one text with commas. A `SortSpecifier` becomes `name` or `-name`. */
  names(name: string): string[] | undefined {
    const value = this.#given(name);
    if (value === undefined) return undefined;
    return (isList(value) ? value : [value]).flatMap((item) => {
      if (typeof item === "string") return item.split(",").map((part) => part.trim());
      if (!isRecord(item) || typeof item.property !== "string") throw invalidRequest(`${name} must list field names.`);
      return item.direction === "descending" ? `-${item.property}` : item.property;
    });
  }

  record(name: string): DSRecord | undefined {
    const value = this.#given(name);
    if (value === undefined || (typeof value === "string" && value.trim() === "")) return undefined;
    const record = embeddedRecord(isList(value) && value.length === 1 ? (value[0] ?? null) : value);
    if (record) return record;
    throw invalidRequest(`${name} must be one record. To save several, send them as a queue.`);
  }

  summaries(): Summary[] {
    return Object.entries(this.record("summaryFunctions") ?? {}).map(([field, name]) => {
      const known = summaryFunctions.find((one) => one === name);
      if (known) return { field, function: known };
      throw invalidRequest(`The summary function for "${field}" must be one of ${summaryFunctions.join(", ")}.`);
    });
  }

  #given(name: string): Exclude<Value, null> | undefined {
    const value = getField(this.#properties, name);
    return value === null || value === "" ? undefined : value;
  }
}
