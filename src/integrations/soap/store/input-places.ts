import {
  type DSRecord,
  getField,
  isList,
  isRecord,
  pickFields,
  setField,
  type Value,
} from "../../../model/values/value.ts";
import type { ComplexType, Member } from "../../xml/schema/schema-type.ts";

/** The members from the top of a message down to the one that takes a value. */
export type InputPlace = readonly Member[];

type Places = ReadonlyMap<string, InputPlace>;

/** Where the value of each name goes. With flat fields, that is the first member of that name, depth first. */
export function inputPlaces(type: ComplexType, useFlatFields = false): Map<string, InputPlace> {
  const places = new Map<string, InputPlace>();
  const seen = new Set([type]);
  const visit = (record: ComplexType, above: InputPlace): void => {
    for (const member of record.content().members) {
      if (!places.has(member.field)) places.set(member.field, [...above, member]);
      if (!useFlatFields || member.type.kind === "simple" || seen.has(member.type)) continue;
      seen.add(member.type);
      visit(member.type, [...above, member]);
    }
  };
  visit(type, []);
  return places;
}

/** The names that a client can give a value for. It cannot replace one of `params`, even one that has no value. */
export function clientInputNames(places: Places, params: DSRecord): string[] {
  const declared = withValues({}, params, places, () => true);
  return [...places].flatMap(([name, place]) =>
    Object.hasOwn(params, name) || isDeclared(declared, place) ? [] : name,
  );
}

/** Builds the message's record from a client's values, and from `params` as they were declared and filled in. */
export function placeValues(given: DSRecord, params: DSRecord, filled: DSRecord, places: Places): DSRecord {
  const free = pickFields(given, clientInputNames(places, params));
  const placed = (values: DSRecord): DSRecord => withValues({}, values, places, (value) => value !== null);
  const declared = withValues({}, params, places, () => true);
  const message = withDeclared(placed(free), declared, placed(filled)) as DSRecord;
  // A null neither creates the records around it, nor clears a record that other values have created.
  return withValues(
    message,
    { ...free, ...filled },
    places,
    (value, place) => value === null && isUnset(message, place),
  );
}

function withValues(
  start: DSRecord,
  values: DSRecord,
  places: Places,
  isWanted: (value: Value, place: InputPlace) => boolean,
): DSRecord {
  return [...places].reduce((message, [name, place]) => {
    const value = getField(values, name);
    return value !== undefined && isWanted(value, place) ? withValue(message, place, value) : message;
  }, start);
}

function isDeclared(declared: Value | undefined, [member, ...below]: InputPlace): boolean {
  if (!isRecord(declared)) return declared !== undefined;
  return member !== undefined && isDeclared(getField(declared, member.field), below);
}

/** Wherever `declared` has a value, at any depth, the message gets what that was `filled` with, or else nothing. */
function withDeclared(message: Value | undefined, declared: Value, filled: Value | undefined): Value | undefined {
  if (!isRecord(declared)) return filled;
  if (isList(message) && message.length > 0) return message.map((item) => withDeclared(item, declared, filled) ?? null);
  if (!isRecord(message)) return filled;
  const merged = new Map<string, Value | undefined>(Object.entries(message));
  for (const [name, inner] of Object.entries(declared)) {
    merged.set(name, withDeclared(merged.get(name), inner, isRecord(filled) ? getField(filled, name) : undefined));
  }
  return Object.fromEntries([...merged].filter((entry): entry is [string, Value] => entry[1] !== undefined));
}

function isUnset(record: Value | undefined, [member, ...below]: InputPlace): boolean {
  if (!isRecord(record)) return false;
  const value = getField(record, member?.field ?? "");
  return below.length === 0 ? value === undefined : isUnset(value, below);
}

function withValue(record: Value | undefined, [member, ...below]: InputPlace, value: Value): DSRecord {
  const copy = isRecord(record) ? { ...record } : {};
  const name = member?.field ?? "";
  setField(copy, name, below.length === 0 ? value : withValue(getField(copy, name), below, value));
  return copy;
}
