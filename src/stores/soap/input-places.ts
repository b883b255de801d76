import { type DSRecord, getField, isRecord, setField, type Value } from "../../model/values/value.ts";
import type { ComplexType, Member } from "../xml/schema/schema-type.ts";

/** The members from the top of a message down to the one that takes a value. */
export type InputPlace = readonly Member[];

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

/** Builds the message's record from the values that have a place in it. */
export function placeValues(values: DSRecord, places: ReadonlyMap<string, InputPlace>): DSRecord {
  let message: DSRecord = {};
  const given = [...places].map(([name, place]) => ({ place, value: getField(values, name) }));
  for (const { place, value } of given) {
    if (value !== undefined && value !== null) message = withValue(message, place, value);
  }
  // A null is no reason to make the records around it, nor to clear one that other values have made.
  for (const { place, value } of given) {
    if (value === null && isVacant(message, place)) message = withValue(message, place, value);
  }
  return message;
}

function isVacant(record: Value | undefined, [member, ...below]: InputPlace): boolean {
  if (!isRecord(record)) return false;
  const value = getField(record, member?.field ?? "");
  return below.length === 0 ? value === undefined : isVacant(value, below);
}

function withValue(record: Value | undefined, [member, ...below]: InputPlace, value: Value): DSRecord {
  const copy = isRecord(record) ? { ...record } : {};
  const name = member?.field ?? "";
  setField(copy, name, below.length === 0 ? value : withValue(getField(copy, name), below, value));
  return copy;
}
