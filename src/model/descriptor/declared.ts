import type { Place } from "./place.ts";

/** Part of a descriptor, which remembers where each of its properties was written. */
export interface Declared<T> {
  readonly value: T;
  readonly place: Place;
  at(property: keyof T & string): Place;
}

export function declared<T extends object>(value: T, place: Place): Declared<T> {
  // A property that is set to undefined must not hide an inherited one, least of all an access rule.
  const defined = { ...value };
  for (const [name, item] of Object.entries(value)) if (item === undefined) Reflect.deleteProperty(defined, name);
  return { value: defined, place, at: (property) => place.at(property) };
}

/** The properties of `own`, and those of `base` that it leaves out. */
export function overlay<T extends object>(base: Declared<T>, own: Declared<T>): Declared<T> {
  return {
    value: { ...base.value, ...own.value },
    place: own.place,
    at: (property) => (property in base.value && !(property in own.value) ? base : own).at(property),
  };
}

/** Reports each of these properties that is set. */
export function refuse<T>(part: Declared<T>, properties: readonly (keyof T & string)[], predicate: string): void {
  for (const property of properties) {
    const value = part.value[property];
    if (value !== undefined) part.at(property).report(predicate);
  }
}
