import type { EngineTransaction } from "../../engine/engine.ts";
import type { Field } from "../../model/catalog/field.ts";
import { RequestError } from "../../model/errors.ts";
import type { FieldError } from "../../model/response.ts";
import { attempt } from "../../model/validation/check.ts";
import { convertValue } from "../../model/values/convert-value.ts";
import { type DSRecord, getField, setField, type Value } from "../../model/values/value.ts";
import type { DisplayLink } from "../display-link.ts";
import { findRecords } from "../find-records.ts";
import { fieldError, type IncomingRow } from "./incoming-row.ts";

/** Runs a statement that may fail, and leaves the transaction usable. */
export type Guard = <T>(body: () => Promise<T>) => Promise<T>;

/** A column of a foreign key that holds `keys` or else names, `names` or else keys, or `onlyNames`. */
export type Holding = "keys" | "names" | "onlyNames";

/** Turns the names of related records in one column into their keys. */
export class RelatedNames {
  readonly #link: DisplayLink;
  readonly #holds: Holding;
  #hasNames: boolean;

  constructor(link: DisplayLink, holds: Holding) {
    this.#link = link;
    this.#holds = holds;
    this.#hasNames = holds !== "keys";
  }

  /** A column that has held nothing but numbers is taken as keys, at no cost. */
  needsStore(rows: readonly IncomingRow[]): boolean {
    const { field } = this.#link;
    const couldBeName = (value: Value = null): boolean =>
      typeof value === "string" && (field.type !== "bigint" || !/^-?\d+$/.test(value));
    return this.#hasNames || rows.some(({ values }) => couldBeName(getField(values, field.name)));
  }

  async resolve(transaction: EngineTransaction, guard: Guard, rows: readonly IncomingRow[]): Promise<IncomingRow[]> {
    const { field } = this.#link;
    const textOf = ({ values }: IncomingRow): string => String(getField(values, field.name) ?? "").trim();
    const texts = [...new Set(rows.map(textOf))].filter(Boolean);
    const named = await this.#byName(transaction, guard, texts);
    const keys =
      this.#holds === "keys" ? await this.#keysAmong(transaction, guard, [...named.keys()]) : new Set<string>();
    this.#hasNames ||= named.size > keys.size;

    return rows.map((row) => {
      const text = textOf(row);
      const outcome = text ? this.#choose(text, named.get(text) ?? [], keys.has(text)) : undefined;
      if (outcome === undefined) return row;
      const values = { ...row.values };
      if (!("key" in outcome)) return { values, errors: [...(row.errors ?? []), outcome] };
      setField(values, field.name, outcome.key);
      return { values, errors: row.errors };
    });
  }

  /** Undefined leaves the cell as a key, for the usual checks to judge. */
  #choose(text: string, named: readonly Value[], isKey: boolean): { key: Value } | FieldError | undefined {
    const { field, parent, display } = this.#link;
    const [key] = named;
    if (isKey && (!this.#hasNames || named.some((other) => String(other) === text))) return undefined;
    if (isKey) {
      const advice = "If the column holds names, set displayValues";
      return fieldError(field.name, `Is the key of one ${parent.id} and the ${display.name} of another. ${advice}`);
    }
    if (named.length > 1) {
      return fieldError(field.name, `Is the ${display.name} of ${named.length} records of ${parent.id}. Give the key`);
    }
    if (key !== undefined) return { key };
    if (this.#holds !== "onlyNames" && converted(text, field) !== undefined) return undefined;
    return fieldError(field.name, `No ${parent.id} has this ${display.name}`, "hasRelatedRecord");
  }

  /** The keys of the records that each text names. Case counts only where that tells records apart. */
  async #byName(transaction: EngineTransaction, guard: Guard, texts: readonly string[]): Promise<Map<string, Value[]>> {
    const { key, display } = this.#link;
    const nameOf = (record: DSRecord): string => String(getField(record, display.name));
    const alike = new Map<string, DSRecord[]>();
    for (const record of await this.#find(transaction, guard, display, texts)) {
      const folded = nameOf(record).toLowerCase();
      const group = alike.get(folded) ?? [];
      alike.set(folded, group);
      group.push(record);
    }
    const named = new Map<string, Value[]>();
    for (const text of texts) {
      const candidates = alike.get(text.toLowerCase()) ?? [];
      const exact = candidates.filter((record) => nameOf(record) === text);
      const keys = (exact.length > 0 ? exact : candidates).map((record) => getField(record, key.name) ?? null);
      if (keys.length > 0) named.set(text, keys);
    }
    return named;
  }

  async #keysAmong(transaction: EngineTransaction, guard: Guard, texts: readonly string[]): Promise<Set<string>> {
    const { key } = this.#link;
    const stored = new Set(
      (await this.#find(transaction, guard, key, texts)).map((one) => String(getField(one, key.name))),
    );
    return new Set(texts.filter((text) => stored.has(text)));
  }

  /**
   * Only the database knows that a name is no UUID. It then refuses the whole search, which is tried
   * again in halves.
   */
  async #find(transaction: EngineTransaction, guard: Guard, by: Field, texts: readonly string[]): Promise<DSRecord[]> {
    const { parent, key, display } = this.#link;
    const keys = texts.map((text) => [converted(text, by) ?? null]).filter(([value]) => value !== null);
    if (keys.length === 0) return [];
    try {
      return await guard(() =>
        findRecords(transaction, { source: parent, by: [by], keys, outputs: [key], ignoreCase: by === display }),
      );
    } catch (error) {
      if (!(error instanceof RequestError && error.reason === "invalidCriteria" && error.cause)) throw error;
      if (texts.length === 1) return [];
      const half = texts.length >> 1;
      const first = await this.#find(transaction, guard, by, texts.slice(0, half));
      return [...first, ...(await this.#find(transaction, guard, by, texts.slice(half)))];
    }
  }
}

function converted(text: string, field: Field): Value | undefined {
  return attempt(() => convertValue(text, field));
}
